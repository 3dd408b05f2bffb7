#include "validator/object/lines.h"

#include "common/encoding.h"
#include "common/text.h"

bool lines_open(struct lines *lines, struct bytes text, struct error *error)
{
    *lines = (struct lines){0};
    if (!text_decode_all(text, SPACES_PLAIN, &lines->copy, error))
        return false;
    lines->next = (char *)lines->copy.data;
    return true;
}

void lines_close(struct lines *lines)
{
    buffer_free(&lines->copy);
}

char *lines_next(struct lines *lines)
{
    while (*lines->next) {
        char *line = lines->next;
        char *end = strchrnul(line, '\n');

        lines->next = end + (*end != '\0');
        lines->number++;
        *end = '\0';
        line = text_trim(line);
        if (*line)
            return line;
    }
    return NULL;
}
