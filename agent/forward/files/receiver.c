/* This host as a receiver: it wants the blocks that its store needs, a window ahead of what is
 * written, hands them over in order, and keeps the source informed. */
#include "agent/forward/files/relay.h"
#include "base/text.h"

enum {
    REPORT_EVERY_BLOCKS = WINDOW_BLOCKS / 4
};

/* A place in a pass. When the pass is over, its block is the last range's end. */
struct cursor {
    size_t range;
    uint32_t block;
};

struct file_receiver {
    struct transfer *transfer;
    void *intake;
    struct block_range *ranges;
    size_t range_count;
    struct cursor to_want, to_hand_over, to_write;
    struct chunk *early[WINDOW_BLOCKS]; /* by number, modulo the window */
    uint32_t position, reported_position;
    bool stuck, finished;
    char failure[FAILURE_SIZE];
    uint32_t files_written;
    uint64_t received_bytes;
    struct timer pulse, news;
};

static const struct file_store *store_of(const struct file_receiver *receiver)
{
    return receiver->transfer->files->store;
}

static bool is_in_pass(const struct file_receiver *receiver, struct cursor cursor)
{
    return cursor.range < receiver->range_count;
}

static void advance(const struct file_receiver *receiver, struct cursor *cursor)
{
    if (++cursor->block == receiver->ranges[cursor->range].end &&
        ++cursor->range < receiver->range_count)
        cursor->block = receiver->ranges[cursor->range].first;
}

static void want_more(struct file_receiver *receiver)
{
    struct transfer *transfer = receiver->transfer;
    uint32_t end = MIN(transfer->horizon, receiver->position + WINDOW_BLOCKS);
    while (is_in_pass(receiver, receiver->to_want) && receiver->to_want.block < end) {
        relay_want(transfer->relay, NULL, receiver->to_want.block);
        advance(receiver, &receiver->to_want);
    }
}

static void report(void *context)
{
    struct file_receiver *receiver = context;
    const struct config *config = receiver->transfer->files->env->config;
    Wire__FileReport message = WIRE__FILE_REPORT__INIT;
    message.transfer = transfer_field(receiver->transfer);
    message.name = (char *)config->name;
    message.position = receiver->reported_position = receiver->position;
    message.slow_timeout_us = (uint64_t)config->slow_timeout_us;
    message.finished = receiver->finished;
    message.failure = receiver->failure;
    message.files_written = receiver->files_written;
    message.received_bytes = receiver->received_bytes;
    transfer_report(receiver->transfer, &message);
}

/* A host whose disk hangs falls silent, so the source has one kind of stall to deal with. */
static void pulse(void *context)
{
    struct file_receiver *receiver = context;
    receiver->stuck = store_of(receiver)->is_stuck(receiver->intake);
    if (receiver->stuck)
        relay_bypass_store(receiver->transfer->relay);
    if (!receiver->stuck || receiver->finished)
        report(receiver);
    timer_start(&receiver->pulse, REPORT_INTERVAL_US);
}

static void move_on(struct file_receiver *receiver)
{
    receiver->position = receiver->to_write.block;
    if (receiver->position >= receiver->reported_position + REPORT_EVERY_BLOCKS)
        timer_within(&receiver->news, 0);
    want_more(receiver);
}

static void end_pass(struct file_receiver *receiver)
{
    free(receiver->ranges);
    receiver->ranges = NULL;
    receiver->range_count = 0;
    for (size_t i = 0; i < WINDOW_BLOCKS; i++) {
        chunk_release(receiver->early[i]);
        receiver->early[i] = NULL;
    }
}

void file_receiver_need(struct file_receiver *receiver, const struct block_range *ranges,
                        size_t count)
{
    end_pass(receiver);
    receiver->ranges = memory_copy(ranges, count * sizeof *ranges);
    receiver->range_count = count;
    receiver->to_write = (struct cursor){0, ranges[0].first};
    receiver->to_want = receiver->to_hand_over = receiver->to_write;
    move_on(receiver);
}

struct file_receiver *receiver_open(struct transfer *transfer)
{
    struct files *files = transfer->files;
    struct file_receiver *receiver = memory_new(1, sizeof *receiver);
    receiver->transfer = transfer;
    receiver->intake =
        files->store->open(files->store_context, receiver, transfer->group, transfer->layout);
    if (!receiver->intake) {
        free(receiver);
        return NULL;
    }
    timer_init(&receiver->pulse, &files->env->timers, pulse, receiver);
    timer_init(&receiver->news, &files->env->timers, report, receiver);
    timer_start(&receiver->pulse, 0);
    relay_open_feed(transfer->relay, NULL);
    file_receiver_need(receiver, &(struct block_range){0, layout_content_start(transfer->layout)},
                       1);
    return receiver;
}

void receiver_close(struct file_receiver *receiver)
{
    if (!receiver)
        return;
    store_of(receiver)->close(receiver->intake);
    end_pass(receiver);
    timer_stop(&receiver->pulse);
    timer_stop(&receiver->news);
    free(receiver);
}

void receiver_wake(struct file_receiver *receiver, bool rerouted)
{
    if (rerouted)
        timer_within(&receiver->news, 0);
    want_more(receiver);
}

void receiver_take(struct file_receiver *receiver, struct chunk *block)
{
    if (layout_is_content(receiver->transfer->layout, block_number(block)))
        receiver->received_bytes += block_size(block);
    receiver->early[block_number(block) % WINDOW_BLOCKS] = chunk_retain(block);
    while (is_in_pass(receiver, receiver->to_hand_over)) {
        struct chunk **next = &receiver->early[receiver->to_hand_over.block % WINDOW_BLOCKS];
        if (!*next)
            break;
        store_of(receiver)->write(receiver->intake, *next);
        chunk_release(*next);
        *next = NULL;
        advance(receiver, &receiver->to_hand_over);
    }
}

void file_receiver_wrote(struct file_receiver *receiver)
{
    if (receiver->finished)
        return;
    advance(receiver, &receiver->to_write);
    move_on(receiver);
}

void file_receiver_finish(struct file_receiver *receiver, uint32_t files_written,
                          const char *failure)
{
    if (receiver->finished)
        return;
    struct transfer *transfer = receiver->transfer;
    struct log *log = &transfer->files->env->log;
    receiver->finished = true;
    receiver->files_written = files_written;
    if (failure) {
        text_copy(receiver->failure, sizeof receiver->failure, failure);
        text_make_printable(receiver->failure);
        log_write(log, LEVEL_WARNING, "files from %s in %s failed: %s", transfer->source,
                  transfer->group, receiver->failure);
    } else {
        receiver->position = layout_end(transfer->layout);
        log_write(log, LEVEL_INFO, "files from %s in %s are stored; %u written", transfer->source,
                  transfer->group, files_written);
    }
    end_pass(receiver);
    relay_close_feed(transfer->relay, NULL);
    timer_within(&receiver->news, 0);
}

bool receiver_reread(struct file_receiver *receiver, uint32_t block)
{
    if (!receiver || receiver->stuck || *receiver->failure || block >= receiver->position ||
        !layout_is_content(receiver->transfer->layout, block))
        return false;
    struct chunk *frame = block_new(receiver->transfer->layout, block);
    memcpy(frame_body(frame), receiver->transfer->id, TRANSFER_ID_BYTES);
    store_of(receiver)->read(receiver->intake, frame);
    chunk_release(frame);
    return true;
}

void file_receiver_read(struct file_receiver *receiver, struct chunk *block, bool filled)
{
    struct transfer *transfer = receiver->transfer;
    if (filled) {
        transfer->files->reread_bytes += block_size(block);
        relay_take(transfer->relay, block);
    } else {
        relay_store_missed(transfer->relay, block_number(block));
    }
}
