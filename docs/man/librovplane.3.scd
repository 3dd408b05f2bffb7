# NAME

librovplane - RPKI origin validation and ASPA path verification

# SYNOPSIS

```
#include <rovplane/table.h>

int rov_table_open(const char *path, struct rov_table **table);
void rov_table_close(struct rov_table *table);
enum rov_state rov_validate(const struct rov_table *table,
                            const struct rov_route *route);
void rov_validate_batch(const struct rov_table *table,
                        const struct rov_route *routes, size_t n,
                        uint8_t *states);
```

Build with *pkg-config --cflags --libs rovplane*. It needs libc alone.

# DESCRIPTION

The library looks routes up in a table that *rovplane*(1) publishes. An open
table is one generation, and never changes. Any number of threads may use it at
once: no lookup allocates or enters the kernel. The header gives
every prototype and structure.

## Opening

*rov_table_open*() maps the file and checks all of it, which takes
milliseconds. *rov_table_open_copy*() reads it into private memory instead, and
so survives a file that is overwritten in place; it keeps the file open.
*rov_table_close*() ends either, once no thread uses the table.

*rov_table_superseded*() tells that a newer generation has been published. Open
the path again, switch over, then close the old table. For a mapped table the
call is one load from memory. For a copy it is one *pread*(2), and also tells
that the file was overwritten.

*rov_table_generation*() counts the publications. *rov_table_created*() and
*rov_table_expires*() give Unix seconds; lookups go on after the expiry.

## Origins

A route has an _address_ in network order, a _family_ of 4 or 6, a _length_ and
an _origin_, which is 0 for none. *rov_validate*() gives *ROV_VALID*,
*ROV_NOT_FOUND* or *ROV_INVALID*, which have RFC 8097's values, and
*rov_state_name*() their names. *rov_validate_batch*() is several times faster
for a few dozen routes or more. *rov_explain*() lists the covering VRPs, each
with why it matches or not.

*rov_validate_blackhole*() is for blackhole routes (RFC 7999). It ignores
maxLength, so a route is valid if any covering VRP names its origin. AS 0 never
matches.

## Paths

*rov_verify_path*() verifies an AS path, the neighbour first, against the ASPAs:
*ROV_DOWNSTREAM* from a provider, and *ROV_UPSTREAM* otherwise. The caller checks
for AS_SETs and for the neighbour's AS. *rov_path_state_name*() names the result.

*rov_explain_path*() gives the hops that make a path invalid, each as a
_customer_ and the adjacent AS that its ASPA does not list, _not_provider_. An
upstream path has one such hop. A downstream path has two, and the route was
leaked between them.

## Contents

*rov_table_vrp*() and *rov_table_aspa*() give the entries by index, below
*rov_table_vrp_count*() and *rov_table_aspa_count*().

# RETURN VALUE

Opening returns 0, or a negative *errno* that *rov_strerror*() describes:

*-EINVAL*
	The file is not a table.

*-EPROTONOSUPPORT*
	It has a later format, or another byte order.

*-EBADMSG*
	It is damaged.

# EXAMPLES

```
#include <err.h>
#include <stdio.h>
#include <rovplane/table.h>

int main(void)
{
    struct rov_route route = {
        .address = {192, 0, 2}, .length = 24, .family = 4,
        .origin = 64500,
    };
    struct rov_table *table;
    int result = rov_table_open("/var/lib/rovplane/table", &table);

    if (result < 0)
        errx(1, "%s", rov_strerror(result));
    puts(rov_state_name(rov_validate(table, &route)));
    rov_table_close(table);
}
```

# VERSIONS

*rov_validate_blackhole*() and *rov_explain_path*() have the symbol version
ROVPLANE_2. They work on tables of every format. All other calls have
ROVPLANE_1.

# SEE ALSO

*rovplane-compile*(1), *rovplane-run*(1), *librovplane-hook*(3)
