#include "agent/local/http/request.h"

#include <string.h>

#define BLANKS " \t"

size_t http_head_size(const char *bytes, size_t size)
{
    const char *strict = memmem(bytes, size, "\n\r\n", 3);
    const char *lax = memmem(bytes, strict ? (size_t)(strict - bytes) + 1 : size, "\n\n", 2);
    return lax ? (size_t)(lax - bytes) + 2 : strict ? (size_t)(strict - bytes) + 3 : 0;
}

static char *take_line(char **rest)
{
    char *line = strsep(rest, "\n");
    size_t size = strlen(line);
    if (size && line[size - 1] == '\r')
        line[size - 1] = '\0';
    return line;
}

/* NULL unless the value is one host, with or without a port. */
static const char *parse_host(char *value)
{
    value += strspn(value, BLANKS);
    bool bracketed = *value == '[';
    char *host = value + bracketed, *end = host + strcspn(host, bracketed ? "]" : ":" BLANKS);
    if (bracketed && !*end)
        return NULL;
    const char *rest = end + bracketed;
    if (*rest == ':')
        rest += 1 + strspn(rest + 1, "0123456789");
    if (end == host || rest[strspn(rest, BLANKS)])
        return NULL;
    *end = '\0';
    return host;
}

static bool parse_fields(char *rest, struct http_request *request)
{
    for (char *value; rest && *(value = take_line(&rest));) {
        const char *name = strsep(&value, ":");
        if (!value || !*name || strpbrk(name, BLANKS))
            return false;
        if (strcasecmp(name, "Host") != 0)
            continue;
        if (request->host)
            return false;
        request->host = parse_host(value);
        if (!request->host)
            return false;
    }
    return true;
}

enum http_status http_parse_head(char *head, size_t size, struct http_request *request)
{
    *request = (struct http_request){.wants_body = true};
    if (memchr(head, '\0', size))
        return HTTP_STATUS_BAD_REQUEST;
    head[size - 1] = '\0';
    char *version = take_line(&head);
    const char *method = strsep(&version, " ");
    char *target = strsep(&version, " ");
    if (!version || *target != '/' || !parse_fields(head, request))
        return HTTP_STATUS_BAD_REQUEST;
    if (strcmp(version, "HTTP/1.0") != 0 && (strcmp(version, "HTTP/1.1") != 0 || !request->host))
        return HTTP_STATUS_BAD_REQUEST;
    request->path = strsep(&target, "?");
    request->query = target ? target : "";
    request->wants_body = strcmp(method, "HEAD") != 0;
    return request->wants_body && strcmp(method, "GET") != 0 ? HTTP_STATUS_BAD_METHOD
                                                             : HTTP_STATUS_OK;
}
