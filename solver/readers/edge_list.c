/* One link a row. The heading says which columns hold its ends and its cost; without one that
 * does, they are the first two, and the first other column with a number. */
#include <ctype.h>
#include <math.h>
#include <string.h>

#include "base/units.h"
#include "solver/readers/table.h"

#define NO_COLUMN SIZE_MAX

/* Each list has the likeliest name first. */
static const char *const from_names[] = {"from",  "src",   "source", "origin",
                                         "node1", "host1", "u",      NULL};
static const char *const to_names[] = {"to",    "dst",   "dest", "destination", "target",
                                       "node2", "host2", "v",    NULL};
static const char *const cost_names[] = {"cost",   "weight",   "mean",    "avg", "average",
                                         "median", "p50",      "latency", "rtt", "delay",
                                         "ping",   "distance", "ms",      NULL};

struct columns {
    size_t from, to, cost;
    size_t width; /* the most that a row may fill */
};

static bool has_word(const char *label, const char *word)
{
    for (const char *at = label; (at = strcasestr(at, word)) != NULL; at++) {
        if ((at == label || !isalnum((unsigned char)at[-1])) &&
            !isalnum((unsigned char)at[strlen(word)]))
            return true;
    }
    return false;
}

/* The column with the likeliest name; among equals the shortest, so "rtt" beats "rtt_jitter". */
static size_t find_column(const struct table *table, const struct grid_row *heading,
                          const char *const *names)
{
    size_t found = NO_COLUMN;
    for (; heading && *names && found == NO_COLUMN; names++) {
        for (size_t i = 0; i < heading->filled; i++) {
            const char *label = table_text(table, heading, i);
            if (has_word(label, *names) &&
                (found == NO_COLUMN || strlen(label) < strlen(table_text(table, heading, found))))
                found = i;
        }
    }
    return found;
}

/* A matrix may have nodes called "source" and "target", but then rows of those names too. */
bool edge_list_has_heading(const struct table *table, const struct grid_row *row)
{
    size_t from = find_column(table, row, from_names), to = find_column(table, row, to_names);
    return from != NO_COLUMN && to != NO_COLUMN && from != to &&
           !table_find_row(table, table_text(table, row, MAX(from, to)));
}

bool edge_list_names_cost(const struct table *table, const struct grid_row *row)
{
    size_t column = find_column(table, row, cost_names);
    return column != NO_COLUMN && column >= 2 &&
           !strpbrk(table_text(table, row, column), "0123456789");
}

static size_t first_numeric_column(const struct table *table, const struct columns *columns)
{
    size_t found = NO_COLUMN;
    for (size_t i = 0; i < table->row_count; i++) {
        for (size_t k = 0; k < MIN(found, table->rows[i].filled); k++) {
            if (k != columns->from && k != columns->to &&
                table_cell(table, &table->rows[i], k).kind == CELL_NUMBER)
                found = k;
        }
    }
    return found;
}

static bool choose_columns(struct table *table, struct columns *columns)
{
    const struct grid_row *heading = table->heading;
    *columns = (struct columns){.from = 0, .to = 1};
    if (heading && edge_list_has_heading(table, heading)) {
        columns->from = find_column(table, heading, from_names);
        columns->to = find_column(table, heading, to_names);
    }
    columns->cost = find_column(table, heading, cost_names);
    bool named = columns->cost != NO_COLUMN && columns->cost != columns->from &&
                 columns->cost != columns->to;
    if (!named)
        columns->cost = first_numeric_column(table, columns);
    if (columns->cost == NO_COLUMN) {
        return error_set(table->error,
                         "line %zu: an edge list needs from, to and cost, and no "
                         "column holds costs",
                         table->rows[0].line);
    }
    columns->width = heading ? heading->filled : MAX(table->rows[0].filled, columns->cost + 1);
    if (heading && (columns->width > 3 || !named))
        instance_note(table->instance, "the cost is the column '%s'",
                      table_text(table, heading, columns->cost));
    else if (columns->width > 3)
        instance_note(table->instance, "the cost is column %zu", columns->cost + 1);
    return true;
}

static bool is_footer(const struct table *table, const struct columns *columns,
                      const struct grid_row *row)
{
    if (row->filled == 1)
        return row == &table->rows[table->row_count - 1] &&
               !instance_find(table->instance, table_text(table, row, 0));
    return table_is_summary(table_text(table, row, 0)) && !*table_text(table, row, columns->to);
}

static bool read_row(struct table *table, const struct columns *columns, const struct grid_row *row,
                     size_t *without_cost)
{
    struct instance *instance = table->instance;
    if (table_repeats_heading(table, row))
        return true;
    if (is_footer(table, columns, row)) {
        instance_note(instance, "line %zu is no link, and is skipped", row->line);
        return true;
    }
    if (row->filled > columns->width) {
        return error_set(table->error,
                         "%zu cells where %zu are expected; put quotes around a name or number "
                         "that holds the separator",
                         row->filled, columns->width);
    }
    if (row->width <= MAX(columns->cost, MAX(columns->from, columns->to)))
        return error_set(table->error, "too few cells for from, to and cost");
    double cost;
    const struct instance_node *from =
        instance_node(instance, table_text(table, row, columns->from), table->error);
    const struct instance_node *to =
        from ? instance_node(instance, table_text(table, row, columns->to), table->error) : NULL;
    if (!to || !table_cost(table, row, columns->cost, &cost))
        return false;
    *without_cost += isnan(cost) && from != to;
    return isnan(cost) || instance_link(instance, from->index, to->index, cost, table->error);
}

bool edge_list_read(struct table *table)
{
    struct columns columns;
    size_t without_cost = 0;
    if (!choose_columns(table, &columns))
        return false;
    for (size_t i = 0; i < table->row_count; i++) {
        if (!read_row(table, &columns, &table->rows[i], &without_cost))
            return error_prefix(table->error, "line %zu: ", table->rows[i].line);
    }
    if (without_cost)
        instance_note(table->instance, "links without a cost: %zu", without_cost);
    return true;
}
