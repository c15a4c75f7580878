/* The file that clock.py keeps, for the parts of the emulation that run inside the program. */
#include <stdatomic.h>
#include <stdint.h>
#include <time.h>

#ifndef READ_CLOCK
#define READ_CLOCK clock_gettime
#endif

struct clock {
    volatile double limit_s, lost_s;
    _Atomic int64_t emulation_ns;
};

static double board_s(struct clock *clock) {
    double limit_s = clock->limit_s, lost_s = clock->lost_s; /* In this order, or it steps back. */
    struct timespec now;
    READ_CLOCK(CLOCK_MONOTONIC, &now);
    double now_s = now.tv_sec + now.tv_nsec / 1e9 - lost_s;
    return now_s < limit_s ? now_s : limit_s;
}

static int64_t thread_ns(void) {
    struct timespec used;
    READ_CLOCK(CLOCK_THREAD_CPUTIME_ID, &used);
    return used.tv_sec * 1000000000ll + used.tv_nsec;
}

static void count_as_emulation(struct clock *clock, int64_t since_ns) {
    clock->emulation_ns += thread_ns() - since_ns;
}
