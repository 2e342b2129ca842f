#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "solver/readers/read.h"
#include "tests/unit/reading.h"
#include "tests/unit/unit.h"

#define ABC "a-b 1.5, a-c 2, b-c 30"
#define FOUR "1-2 5, 1-3 6, 1-4 7, 2-3 8, 2-4 9, 3-4 4"

static void a_matrix_reads_the_same_however_it_was_saved(void **state UNUSED)
{
    static const char *const forms[] = {
        ",a,b,c\na,0,1.5,2\nb,1.5,0,30\nc,2,30,0\n",
        "\xef\xbb\xbf,a,b,c\r\na,0,1.5,2\r\nb,1.5,0,30\r\nc,2,30,0",
        "Round trips, March 2024\n\nfrom/to,a,b,c\na,0,1.5,2\nb,1.5,0,30\nc,2,30,0\n",
        "Report,2024,,\n,a,b,c\na,0,1.5,2\nb,1.5,0,30\nc,2,30,0\n,,,\nSource: ping\n",
        ";a;b;c\na;0;1,5;2\nb;1,5;0;30\nc;2;30;0\n",
        "sep=;\n;a;b;c\na;0;1,5;2\nb;1,5;0;30\nc;2;30;0\n",
        "\"\",\"a\",\"b\",\"c\"\n\"a\",\"0\",\"1,5\",2\n\"b\",\"1,5\",0,30\n\"c\",2,30,0\n",
        ", a , b , c ,\na , 0 , 1.5 ms, 2ms,\nb,1.5 ms,0,30 ms,\nc,2 ms,30\u00a0ms,0,\n",
        ",a,b,c\na,0,1500 us,0.002 s\nb,1500µs,0,30 ms\nc,2ms,0.03s,0\n",
        "\ta\tb\tc\na\t-\t1.5\t2\nb\t1.5\t-\t30\nc\t2\t30\t-\n",
        "Times in the year 2024\n   a    b   c\na  0  1.5 ms   2\nb  1.5  0  30\nc  2   30   0\n",
        "|   | a | b | c |\n|---|---|---|---|\n| a |0|1.5|2|\n| b |1.5|0|30|\n| c |2|30|0|\n",
        ",,,,\n,,a,b,c\n,a,0,1.5,2\n,b,1.5,0,30\n,c,2,30,0\n",
        "a,b,c\n0,1.5,2\n1.5,0,30\n2,30,0\n",
        "a,0,1.5,2\nb,1.5,0,30\nc,2,30,0\n",
        ",a,b,c,Total\na,0,1.5,2,3.5\nb,1.5,0,30,31.5\nc,2,30,0,32\nTotal,3.5,31.5,32,67\n",
        "   a    b    c\na  0    1,5  2,0\nb  1,5  0    30,0\nc  2,0  30,0 0\n",
        "city,country,a,b,c\na,DE,0,1.5,2\nb,,1.5,0,30\nc,US,2,30,0\n",
        ",a,b,c,remark\na,0,1.5,2,new\nb,1.5,0,30,\nc,2,30,0,\n",
        "# measured by ping\n,a,b,c\nA,0,1.5,2\nB,1.5,0,30\nC,2,30,0\n",
    };
    for (size_t i = 0; i < COUNT_OF(forms); i++)
        assert_reads(forms[i], ABC);
}

static void either_triangle_stands_for_the_whole(void **state UNUSED)
{
    assert_reads(",a,b,c\na,,1.5,2\nb,,,30\nc,,,\n", ABC);
    assert_reads(",a,b,c\na,,,\nb,1.5,,\nc,2,30,\n", ABC);
    assert_reads(",a,b,c\na,0\nb,1.5,0\nc,2,30,0\n", ABC);
    assert_reads(",a,b,c\na\nb,1.5\nc,2,30\n", ABC);
    assert_reads("a b c\na 0 1.5 2\nb 0 30\nc 0\n", ABC);
    assert_reads("a b c\na 1.5 2\nb 30\n", ABC);
    assert_reads(",a,b\nb,1.5,\nc,2,30\n", ABC);
    assert_reads("0\n5 0\n6 8 0\n7 9 4 0\n", FOUR);
    assert_reads("5\n6 8\n7 9 4\n", FOUR);
    assert_reads("0 5 6 7\n0 8 9\n0 4\n0\n", FOUR);
    assert_reads("5 6 7\n8 9\n4\n", FOUR);
    assert_reads(",5,6,7\n,,8,9\n,,,4\n,,,\n", FOUR);
    assert_reads(",,,\n5,,,\n6,8,,\n7,9,4,\n", FOUR);
}

static void rows_and_columns_are_matched_by_label(void **state UNUSED)
{
    assert_reads(",c,a,b\nb,30,1.5,0\na,2,0,1.5\nc,0,2,30\n", ABC);
    assert_reads(",a,b,x\na,0,1,7\nb,1,0,\ny,8,,9\n", "a-b 1, a-x 7, a-y 8, x-y 9");
    assert_noted(",a,b\na,0,1\nb,1,0\nc,2,3\n", "only a row or only a column: 1, such as 'c'");
    assert_noted(",land,a,b\na,DE,0,1\nb,FR,1,0\n", "the column 'land' is no node");
    assert_reads(",dc 1,dc 2\ndc 1,0,5\ndc 2,5,0\n", "dc 1-dc 2 5");
    assert_reads("dc 1,dc 2,5\ndc 1,dc 3,6\n", "dc 1-dc 2 5, dc 1-dc 3 6");
    assert_unreadable(",a,b\nx,0,1\ny,1,0\n", "no row has a column's label");
    assert_unreadable(",Zürich,b\nZÜRICH,0,1\nb,1,0\n", "line 2: no column has the label");
    assert_unreadable(",a,a\na,0,1\nb,1,0\n", "line 1: the label 'a' is there twice");
    assert_unreadable(",a,b\na,0,1\nb,1,0\na,0,2\n", "line 4: a second row for 'a'");
}

static void numbers_can_be_labels(void **state UNUSED)
{
    assert_reads(",10,20,30\n10,0,1,2\n20,1,0,3\n30,2,3,0\n", "10-20 1, 10-30 2, 20-30 3");
    assert_reads("id,7,8,9\n8,5,0,6\n7,0,5,4\n", "7-8 5, 7-9 4, 8-9 6");
    assert_reads("1,2,3,4\n0,5,6,7\n5,0,8,9\n6,8,0,4\n7,9,4,0\n", FOUR);
    assert_reads("4\n0 5 6 7\n5 0 8 9\n6 8 0 4\n7 9 4 0\n", FOUR);
    assert_reads(",1,2,3\n1,,7,8\n2,7,,9\n3,8,9,\n", "1-2 7, 1-3 8, 2-3 9");
    assert_reads(",5,9,7\n5,,8,9\n9,8,,4\n7,9,4,\n", "1-2 5, 1-3 9, 1-4 7, 2-3 8, 2-4 9, 3-4 4");
}

static void a_node_may_be_named_like_a_total_or_a_missing_value(void **state UNUSED)
{
    assert_reads(",lon,max\nlon,0,1\nmax,1,0\n", "lon-max 1");
    assert_reads("region,NA,EU\nNA,0,80\nEU,80,0\n", "EU-NA 80");
    assert_reads(",a,b,c\na,NA,NA,NA\nb,1.5,NA,NA\nc,2,30,NA\n", ABC);
}

static void quoted_labels_keep_their_separators_and_quotes(void **state UNUSED)
{
    assert_reads(",\"a, b\",\"c \"\"d\"\"\"\n\"a, b\",0,1\n\"c \"\"d\"\"\",1,0\n",
                 "a, b-c \"d\" 1");
    assert_unreadable("a,b,1\n\"c,d,2\n", "line 2: a quote is never closed");
}

static void two_directions_give_their_mean_and_one_stands_alone(void **state UNUSED)
{
    assert_reads(",a,b,c\na,9,1,\nb,2,9,0\nc,2,30,9\n", ABC);
    assert_reads("a,b,1\nb,a,2\nc,a,2\nb,c,30\nb,c,31\n", ABC);
}

static void zero_is_no_answer_in_a_matrix_and_a_cost_in_an_edge_list(void **state UNUSED)
{
    assert_reads("0 0 2\n0 0 3\n2 3 0\n", "1-3 2, 2-3 3");
    assert_noted("0,0,n/a\n0,0,3\n,3,0\n", "cells without a value: 2 empty, 2 zero");
    assert_reads("a,b,0\n", "a-b 0");
}

static void an_edge_list_reads_the_same_however_it_was_saved(void **state UNUSED)
{
    static const char *const forms[] = {
        "a,b,1.5\na,c,2\nb,c,30\n",
        "a b 1.5\na c 2 ms\nb\tc\t30\n",
        "Links, as measured\nfrom,to,cost\na,b,1.5\na,c,2\nb,c,30\nTotal,,33.5\n",
        "std,rtt_ms,Target,Source\n9,1.5,b,a\n9,2,c,a\n9,30,c,b\n",
        ",src,dst,std,mean\n0,a,b,9,1.5\n1,a,c,9,2\n2,b,c,9,30\n",
        "a b 1,5\na c 2,0 ms\nb c 30,0\n",
        "von;nach;Zeit\na;b;1,5\na;c;2\nb;c;30\n",
        "from,to,cost\n,,ms\na,b,1.5\nfrom,to,cost\na,c,2\nb,c,30\na,a,3\n",
        "a,b,rtt\na,b,1.5\na,c,2\nb,c,30\n",
    };
    for (size_t i = 0; i < COUNT_OF(forms); i++)
        assert_reads(forms[i], ABC);
    assert_reads("1 2 5\n1 3 6\n2 3 8\n", "1-2 5, 1-3 6, 2-3 8");
    assert_reads("0 1 5\n1 2 6\n", "0-1 5, 1-2 6");
    assert_noted("src,dst,mean,std\na,b,1,2\n", "the cost is the column 'mean'");
}

static void a_damaged_first_row_is_not_taken_for_a_heading(void **state UNUSED)
{
    assert_unreadable("from,to,cost\nx,y,#DIV/0!\na,c,2\n", "line 2: '#DIV/0!' in column 3");
    assert_unreadable("a,b,about 5\na,c,2\n", "line 1: 'about 5' in column 3");
    assert_noted("a,b,\na,c,2\n", "links without a cost: 1");
}

static void thousands_are_told_from_decimals_by_the_other_numbers(void **state UNUSED)
{
    assert_reads("a;b;1.234\na;c;2,5\n", "a-b 1234, a-c 2.5");
    assert_reads("a;b;1,234\na;c;2,5\n", "a-b 1.234, a-c 2.5");
    assert_reads("a,b,\"1,234\"\na,c,2.5\n", "a-b 1234, a-c 2.5");
    assert_reads("a,b,1.234\na,c,2\n", "a-b 1.234, a-c 2");
    assert_reads("a;b;1.234.567,5\na;c;1 234,5\n", "a-b 1234567.5, a-c 1234.5");
    assert_unreadable("a;b;950\na;c;1,234\n", "line 2: in '1,234', the ',' could mark");
}

static void what_is_broken_is_refused_with_its_line(void **state UNUSED)
{
    assert_unreadable(",a,b,c\na,0,1,2\nb,1,0\nc,2,3,0\n", "line 3: 2 values for 3 columns");
    assert_unreadable(",a,b\na,0,1,5\nb,1,0\n", "line 2: 3 values for 2 columns");
    assert_unreadable(",a,b\na,0,1\nb,fast,0\n", "line 3: 'fast' in column 2 is not a cost");
    assert_unreadable(",a,b\na,0,-1\nb,1,0\n", "line 2: the cost -1 between a and b");
    assert_unreadable("0 1 2 3\n1 0 4 5\n2 4 0 6\n", "must be square");
    assert_unreadable("from,to,cost\na,b,1,5\n", "line 2: 4 cells where 3 are expected");
    assert_unreadable("a,b,1\nb,c,2\nc,d\n", "line 3: too few cells");
    assert_unreadable("a,b,1 s\nb,c,20\n", "line 2: at '20': some costs have no unit");
    assert_unreadable("a,b,1\nb,\033c,2\n", "control character");
    assert_unreadable("a,b,1e13\n", "outside the range");
    assert_unreadable("Dear all,\nhello\n", "no costs found");
}

static void a_named_format_settles_what_the_content_cannot(void **state UNUSED)
{
    assert_reads_as("matrix", "1 2 3\n2 1 4\n3 4 1\n", "1-2 2, 1-3 3, 2-3 4");
    assert_reads_as("edges", "1 2 3 9\n2 3 4 9\n", "1-2 3, 2-3 4");
}

static void names_and_costs_are_taken_up_to_their_limits(void **state UNUSED)
{
    for (int over = 0; over <= 1; over++) {
        char named[INSTANCE_MOST_NAME_BYTES + 32], costly[64];
        snprintf(named, sizeof named, "a,b,1\nb,n%0*d,2\n", INSTANCE_MOST_NAME_BYTES - 1 + over, 0);
        snprintf(costly, sizeof costly, "a,b,1\nb,c,%lld\n", (long long)COPPICE_MOST_COST + over);
        const char *texts[] = {named, costly};
        for (size_t i = 0; i < COUNT_OF(texts); i++) {
            struct instance instance = {0};
            struct error error;
            assert_int_equal(
                read_instance((const uint8_t *)texts[i], strlen(texts[i]), NULL, &instance, &error),
                !over);
            instance_free(&instance);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_matrix_reads_the_same_however_it_was_saved),
        cmocka_unit_test(either_triangle_stands_for_the_whole),
        cmocka_unit_test(rows_and_columns_are_matched_by_label),
        cmocka_unit_test(numbers_can_be_labels),
        cmocka_unit_test(a_node_may_be_named_like_a_total_or_a_missing_value),
        cmocka_unit_test(quoted_labels_keep_their_separators_and_quotes),
        cmocka_unit_test(two_directions_give_their_mean_and_one_stands_alone),
        cmocka_unit_test(zero_is_no_answer_in_a_matrix_and_a_cost_in_an_edge_list),
        cmocka_unit_test(an_edge_list_reads_the_same_however_it_was_saved),
        cmocka_unit_test(a_damaged_first_row_is_not_taken_for_a_heading),
        cmocka_unit_test(thousands_are_told_from_decimals_by_the_other_numbers),
        cmocka_unit_test(what_is_broken_is_refused_with_its_line),
        cmocka_unit_test(a_named_format_settles_what_the_content_cannot),
        cmocka_unit_test(names_and_costs_are_taken_up_to_their_limits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
