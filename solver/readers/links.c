/* What `coppice links --json` prints, so that a live cluster's costs can be planned offline. */
#include <jansson.h>
#include <string.h>

#include "base/units.h"
#include "solver/readers/formats.h"

/* Parsed JSON takes many times the memory of its text. */
#define MOST_JSON_BYTES (64 * MIB)

static struct instance_node *node_in(const json_t *entry, const char *field,
                                     struct instance *instance, struct error *error)
{
    const char *name = json_string_value(json_object_get(entry, field));
    if (name)
        return instance_node(instance, name, error);
    error_set(error, "\"%s\" must be a host's name, as a string", field);
    return NULL;
}

static bool read_host(const json_t *host, struct instance *instance, struct error *error)
{
    const json_t *limit = json_object_get(host, "max_degree");
    const json_t *relay = json_object_get(host, "relay");
    size_t known = instance->nodes.count;
    struct instance_node *node = node_in(host, "name", instance, error);
    if (!node)
        return false;
    if (node->index < known)
        return error_set(error, "%s is listed twice", node->name);
    if (relay && !json_is_boolean(relay))
        return error_set(error, "\"relay\" must be true or false");
    node->relay = !json_is_false(relay);
    if (!limit || json_is_null(limit))
        return true;
    double value = json_number_value(limit);
    if (value < 1 || value > COPPICE_NO_LIMIT || value != (uint32_t)value)
        return error_set(error, "\"max_degree\" must be a whole number from 1");
    node->limit = (uint32_t)value;
    return true;
}

static bool read_link(const json_t *link, struct instance *instance, size_t *without_cost,
                      struct error *error)
{
    const json_t *cost = json_object_get(link, "cost");
    const struct instance_node *from = node_in(link, "from", instance, error);
    const struct instance_node *to = from ? node_in(link, "to", instance, error) : NULL;
    if (!to)
        return false;
    if (json_is_number(cost))
        return instance_link(instance, from->index, to->index, json_number_value(cost), error);
    ++*without_cost;
    return json_is_null(cost) || error_set(error, "\"cost\" must be a number or null");
}

static bool read_document(const json_t *document, struct instance *instance, struct error *error)
{
    const json_t *hosts = json_object_get(document, "hosts");
    const json_t *links = json_object_get(document, "links");
    size_t i, without_cost = 0;
    const json_t *entry;
    if (!json_is_array(links) || (hosts && !json_is_array(hosts)))
        return error_set(error, "this JSON is not what 'coppice links --json' prints: an object "
                                "with the lists \"hosts\" and \"links\"");
    json_array_foreach (hosts, i, entry) {
        if (!read_host(entry, instance, error))
            return error_prefix(error, "host %zu: ", i + 1);
    }
    size_t listed = instance->nodes.count;
    json_array_foreach (links, i, entry) {
        if (!read_link(entry, instance, &without_cost, error))
            return error_prefix(error, "link %zu: ", i + 1);
        if (hosts && instance->nodes.count > listed)
            return error_set(error, "link %zu: %s is not among the \"hosts\"", i + 1,
                             instance->nodes.items[listed]->name);
    }
    if (without_cost)
        instance_note(instance, "links without a cost: %zu", without_cost);
    instance_merge_directions(instance);
    return true;
}

bool links_read(char *text, struct instance *instance, struct error *error)
{
    if (strlen(text) > MOST_JSON_BYTES)
        return error_set(error, "JSON is limited to %zu MiB; use an edge list",
                         MOST_JSON_BYTES / MIB);
    json_error_t cause;
    json_t *document = json_loads(text, JSON_REJECT_DUPLICATES, &cause);
    if (!document)
        return error_set(error, "line %d: broken JSON at column %d: %s", cause.line, cause.column,
                         cause.text);
    bool done = read_document(document, instance, error);
    json_decref(document);
    return done;
}
