/* Waits for a chip, makes one SPI transfer, and stores the answer with its times. Then again.
 *
 * It runs in a thread that never enters the interpreter, and knows nothing of any chip.
 * In ../loop, in_python.py is its readable twin and compiled.py calls it.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <link.h>
#include <linux/gpio.h>
#include <linux/spi/spidev.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

#include "declarations.h"

#define NS_PER_S 1000000000
#define KEPT_RECORDS 1024 /* A power of two, so that the counters may wrap. */
#define EDGES_AT_ONCE 64
#define STACK_BYTES (256 * 1024) /* With the thread-local storage of every loaded library. */

struct loop {
    uint8_t stack[STACK_BYTES]; /* First, so that it grows away from the rest. */
    struct job job;
    pthread_t thread;
    int64_t start_ns, next_slot;
    atomic_uint stored, taken;
    atomic_int error;
    struct record records[KEPT_RECORDS];
};

static int64_t now_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * (int64_t)NS_PER_S + now.tv_nsec;
}

/* Each of the next three returns 0, or the errno that ends the loop. */

static int await_edge(struct loop *loop, struct record *record) {
    struct gpio_v2_line_event edges[EDGES_AT_ONCE];
    ssize_t size = TEMP_FAILURE_RETRY(read(loop->job.line, edges, sizeof edges));
    if (size < (ssize_t)sizeof *edges) return size < 0 ? errno : ENODEV;
    struct gpio_v2_line_event *newest = &edges[size / sizeof *edges - 1];
    record->due_ns = newest->timestamp_ns;
    record->number = newest->line_seqno;
    return 0;
}

static int await_slot(struct loop *loop, struct record *record) {
    int64_t period_ns = loop->job.period_ns, elapsed_ns;
    pthread_testcancel();
    while ((elapsed_ns = now_ns() - loop->start_ns) < loop->next_slot * period_ns) {
        int64_t left_ns = loop->next_slot * period_ns - elapsed_ns;
        struct timespec left = {left_ns / NS_PER_S, left_ns % NS_PER_S};
        if (nanosleep(&left, NULL) && errno != EINTR) return errno;
    }
    int64_t slot = elapsed_ns / period_ns;
    record->due_ns = loop->start_ns + slot * period_ns;
    record->number = loop->next_slot = slot + 1;
    return 0;
}

/* With no room the chip is left unread, which shows as a missing number or as its own overflow. */
static int transfer_and_store(struct loop *loop, struct record *record) {
    unsigned stored = loop->stored;
    if (stored - loop->taken == KEPT_RECORDS) return 0;
    struct spi_ioc_transfer transfer = {
        .tx_buf = (uintptr_t)loop->job.sent,
        .rx_buf = (uintptr_t)record->data,
        .len = loop->job.length,
        .speed_hz = loop->job.speed_hz,
        .delay_usecs = loop->job.hold_us,
    };
    record->begun_ns = now_ns();
    if (ioctl(loop->job.spi, SPI_IOC_MESSAGE(1), &transfer) < 0) return errno;
    record->done_ns = now_ns();
    loop->records[stored % KEPT_RECORDS] = *record;
    loop->stored = stored + 1; /* Being atomic, it shows to another core only after the record. */
    return 0;
}

static void *run(void *argument) {
    struct loop *loop = argument;
    prctl(PR_SET_NAME, "cardiopi-loop");
    loop->start_ns = now_ns();
    struct record record = {0};
    int error = 0;
    while (!error) {
        error = loop->job.line < 0 ? await_slot(loop, &record) : await_edge(loop, &record);
        pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL); /* It is stopped only as it waits. */
        if (!error) error = transfer_and_store(loop, &record);
        pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, NULL);
    }
    loop->error = error;
    return NULL;
}

/* Locks a library if `function` is in it. Returns 1 then, or -1 if the system refuses. */
static int lock_library_of(struct dl_phdr_info *library, size_t size, void *function) {
    (void)size;
    const ElfW(Phdr) *first = library->dlpi_phdr, *end = first + library->dlpi_phnum;
    int holds_it = 0;
    for (const ElfW(Phdr) *part = first; part < end; part++)
        if (part->p_type == PT_LOAD)
            holds_it |= (uintptr_t)function - library->dlpi_addr - part->p_vaddr < part->p_memsz;
    for (const ElfW(Phdr) *part = first; holds_it && part < end; part++)
        if (part->p_type == PT_LOAD &&
            mlock((void *)(library->dlpi_addr + part->p_vaddr), part->p_memsz))
            return -1;
    return holds_it;
}

/* Only what the loop touches, 2 MB or so. mlockall would pin and copy all of Python's libraries. */
static int lock_memory(struct loop *loop) {
    return !mlock(loop, sizeof *loop) && dl_iterate_phdr(lock_library_of, (void *)run) == 1 &&
           dl_iterate_phdr(lock_library_of, (void *)nanosleep) == 1;
}

static int start_thread(struct loop *loop) {
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    sigset_t all, before;
    sigfillset(&all); /* Signals are for the interpreter's threads. */
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int error = pthread_attr_setstack(&attributes, loop->stack, sizeof loop->stack);
    if (!error) error = pthread_create(&loop->thread, &attributes, run, loop);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&attributes);
    return error;
}

/* Returns NULL, with errno set, if it cannot start. */
struct loop *loop_start(struct job *job) {
    struct loop *loop =
        mmap(NULL, sizeof *loop, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (loop == MAP_FAILED) return NULL;
    loop->job = *job;
    job->is_locked = lock_memory(loop);
    int error = start_thread(loop);
    if (error) {
        munmap(loop, sizeof *loop);
        errno = error;
        return NULL;
    }
    struct sched_param priority = {.sched_priority = job->priority};
    job->is_real_time = !pthread_setschedparam(loop->thread, SCHED_FIFO, &priority);
    return loop;
}

/* Returns how many records it copied; or, once a failed loop has none left, minus the errno. */
int loop_take(struct loop *loop, struct record *records, int most) {
    int error = loop->error, count = 0;
    unsigned taken = loop->taken, stored = loop->stored;
    while (taken != stored && count < most) records[count++] = loop->records[taken++ % KEPT_RECORDS];
    loop->taken = taken;
    return count ? count : -error;
}

void loop_stop(struct loop *loop) {
    pthread_cancel(loop->thread);
    pthread_join(loop->thread, NULL);
    munmap(loop, sizeof *loop);
}
