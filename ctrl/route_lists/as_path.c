#include "ctrl/route_lists/as_path.h"

#include "common/array.h"
#include "common/text.h"

#include <stdio.h>

#define OPENING "{(["
#define CLOSING "})]"
#define GAPS " ,_"

bool is_origin_code(const char *word)
{
    return word[0] && !word[1] && strchr("ieIE?", word[0]);
}

bool looks_like_as_path(const char *text, size_t size)
{
    size_t dots = 0;

    for (size_t i = 0; i < size && text[i]; i++) {
        if (text[i] >= '0' && text[i] <= '9')
            continue;
        dots = text[i] == '.' ? dots + 1 : 0;
        if (dots > 1 || !strchr(". ," OPENING CLOSING, text[i]))
            return false;
    }
    return true;
}

/* A router's "1.100" is asdot, and never a number that a spreadsheet has formatted. */
static bool parse_hop(const char *text, size_t size, uint32_t *asn, struct error *error)
{
    char word[sizeof("AS4294967295 and more")];
    bool has_as = strchr("Aa", text[0]);

    snprintf(word, sizeof(word), "%s%.*s", has_as ? "" : "AS", (int)min_size(size, sizeof(word)),
             text);
    return text_to_asn(word, asn) ||
           fail(error, "\"%.*s\" in the AS path is not an AS number", (int)size, text);
}

bool as_path_origin(const char *path, enum path_syntax syntax, struct path_origin *origin,
                    struct error *error)
{
    char segment = '\0'; /* the outermost bracket that is open */
    size_t depth = 0, members = 0;

    *origin = (struct path_origin){PATH_IS_LOCAL, 0};
    for (const char *at = path; *(at += strspn(at, GAPS));) {
        size_t size = strcspn(at, GAPS OPENING CLOSING);

        if (strchr(OPENING, *at)) {
            if (depth++ == 0) {
                segment = *at;
                members = 0;
            }
        } else if (strchr(CLOSING, *at)) {
            if (depth == 0)
                return fail(error, "the AS path has a \"%c\" that closes nothing", *at);
            if (--depth == 0 && segment == '{')
                origin->end = PATH_ENDS_IN_SET;
            else if (depth == 0 && !(segment == '[' && syntax == PATH_SYNTAX_JUNOS && members == 1))
                origin->end = PATH_IS_LOCAL;
        } else if (size == 1 && is_origin_code((char[]){*at, '\0'}) &&
                   !at[1 + strspn(at + 1, " ")]) {
            break;
        } else {
            if (!parse_hop(at, size, &origin->asn, error))
                return false;
            origin->end = PATH_ENDS_IN_AS;
            members++;
        }
        at += max_size(size, 1);
    }
    return depth == 0 || fail(error, "the AS path's \"%c\" is not closed", segment);
}
