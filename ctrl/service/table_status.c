/* The table in use, which every long-running command reports alike. */
#include "common/clock.h"
#include "ctrl/service/status_server.h"

#include <math.h>
#include <rovplane/table.h>

void status_write_table(struct json *json, const char *path, const struct rov_table *table,
                        int64_t now)
{
    json_begin_object(json, "table");
    json_string(json, "path", path);
    if (table) {
        json_string(json, "state", now < rov_table_expires(table) ? "current" : "expired");
        json_integer(json, "generation", (int64_t)rov_table_generation(table));
        json_time(json, "created", rov_table_created(table));
        json_time(json, "expires", rov_table_expires(table));
        json_integer(json, "vrps", (int64_t)rov_table_vrp_count(table));
        json_integer(json, "aspas", (int64_t)rov_table_aspa_count(table));
    } else {
        json_string(json, "state", "waiting");
    }
    json_end_object(json);
}

void metrics_write_table(struct metrics *metrics, const struct rov_table *table)
{
    metrics_gauge(metrics, "table_loaded", "Whether there is a table to validate against.",
                  table != NULL);
    if (!table)
        return;

    int64_t expires = rov_table_expires(table);

    metrics_gauge(metrics, "table_generation", "The generation of the table in use.",
                  (double)rov_table_generation(table));
    metrics_gauge(metrics, "table_created_timestamp_seconds", "When the table was made.",
                  (double)rov_table_created(table));
    metrics_gauge(metrics, "table_expiry_timestamp_seconds", "When the table expires.",
                  expires == TIME_NEVER ? INFINITY : (double)expires);
    metrics_gauge(metrics, "table_vrps", "VRPs in the table.", (double)rov_table_vrp_count(table));
    metrics_gauge(metrics, "table_aspas", "ASPAs in the table.",
                  (double)rov_table_aspa_count(table));
}
