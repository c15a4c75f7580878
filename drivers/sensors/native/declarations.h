/* What Python sees of loop.c. cffi reads this too, so it includes nothing. */
#define LONGEST_TRANSFER 104

struct record { /* As RECORD in job.py. */
    int64_t due_ns, begun_ns, done_ns;
    uint32_t number, unused;
    uint8_t data[LONGEST_TRANSFER];
};

struct job {
    int64_t period_ns;
    int32_t spi, line, speed_hz, hold_us, length, priority;
    uint8_t sent[LONGEST_TRANSFER];
    int32_t is_real_time, is_locked; /* What loop_start was granted. */
};

struct loop *loop_start(struct job *job);
int loop_take(struct loop *loop, struct record *records, int most);
void loop_stop(struct loop *loop);
