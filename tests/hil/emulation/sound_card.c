/* An ALSA plugin that behaves as a capture card beneath the real PortAudio and PyAudio.
 *
 * It offers one format, runs on its own clock, hands over whole periods, and overruns when it is
 * not emptied. sound_card.py writes the file that holds its sound and its switches.
 */
#include <alsa/asoundlib.h>
#include <alsa/pcm_external.h>
#include <math.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/timerfd.h>

#include "clock.h"

struct shared {
    double epoch_s; /* On the monotonic clock: when the sound began. It plays in a loop. */
    double sound_hz, rate_hz, clock_error, channels, live_channel, bits;
    double gain, offset, plugged, stalled, undriven, wire_pulled, longest_period;
    float sound[];
};

enum { PULLED_DOWN, KEEPS_ITS_CHARGE, PICKS_UP_NOISE };

struct card {
    snd_pcm_ioplug_t io;
    volatile struct shared *shared;
    struct clock *clock;
    uint32_t noise;
    size_t size;
    double start_s;
    snd_pcm_uframes_t captured;
};

static double sound_at(struct card *card, double time_s) {
    volatile struct shared *shared = card->shared;
    long length = (card->size - sizeof *shared) / sizeof(float);
    double position = (time_s - shared->epoch_s) * shared->sound_hz, part = position - floor(position);
    long index = ((long)floor(position) % length + length) % length;
    double value = (1 - part) * shared->sound[index] + part * shared->sound[(index + 1) % length];
    return fmax(-1, fmin(value * shared->gain + shared->offset, 0.99996));
}

/* A line that keeps its charge reads low, or high for some bits or for all. */
static int32_t undriven(struct card *card) {
    uint32_t random = card->noise = card->noise * 1664525 + 1013904223;
    if (card->shared->undriven == PICKS_UP_NOISE) return random;
    if (card->shared->undriven == PULLED_DOWN || random >> 31) return 0;
    return UINT32_MAX << (random >> 26);
}

static snd_pcm_sframes_t capture(snd_pcm_ioplug_t *io) {
    struct card *card = io->private_data;
    if (!card->shared->plugged) return -ENODEV;
    if (io->state != SND_PCM_STATE_RUNNING || card->shared->stalled) return card->captured;
    double rate_hz = io->rate * (1 + card->shared->clock_error);
    snd_pcm_uframes_t due = (board_s(card->clock) - card->start_s) * rate_hz;
    due -= due % io->period_size;
    if (due >= io->appl_ptr + io->buffer_size) return -EPIPE;
    void *buffer = snd_pcm_ioplug_mmap_areas(io)->addr;
    for (; card->captured < due; card->captured++) {
        double value = sound_at(card, card->start_s + (card->captured + 1) / rate_hz);
        for (unsigned channel = 0; channel < io->channels; channel++) {
            size_t place = card->captured % io->buffer_size * io->channels + channel;
            int is_driven = channel == card->shared->live_channel && !card->shared->wire_pulled;
            int32_t word = is_driven ? (int32_t)(value * 0x1p31) : undriven(card);
            if (io->format == SND_PCM_FORMAT_S16_LE) ((int16_t *)buffer)[place] = word >> 16;
            else ((int32_t *)buffer)[place] = word & ~0xFF;
        }
    }
    return card->captured;
}

static snd_pcm_sframes_t pointer(snd_pcm_ioplug_t *io) {
    int64_t since_ns = thread_ns();
    snd_pcm_sframes_t captured = capture(io);
    count_as_emulation(((struct card *)io->private_data)->clock, since_ns);
    return captured;
}

static int prepare(snd_pcm_ioplug_t *io) {
    struct card *card = io->private_data;
    card->captured = 0;
    return card->shared->plugged ? 0 : -ENODEV;
}

static int start(snd_pcm_ioplug_t *io) {
    struct card *card = io->private_data;
    card->start_s = board_s(card->clock);
    struct timespec period = {0, 1e9 * io->period_size / io->rate};
    return timerfd_settime(io->poll_fd, 0, &(struct itimerspec){period, period}, NULL);
}

static int stop(snd_pcm_ioplug_t *io) {
    return timerfd_settime(io->poll_fd, 0, &(struct itimerspec){0}, NULL);
}

static int poll_revents(snd_pcm_ioplug_t *io, struct pollfd *polled, unsigned count,
                        unsigned short *events) {
    uint64_t periods;
    *events = read(io->poll_fd, &periods, sizeof periods) > 0 ? POLLIN : 0;
    return 0;
}

static int release(snd_pcm_ioplug_t *io) {
    struct card *card = io->private_data;
    close(io->poll_fd);
    munmap((void *)card->shared, card->size);
    munmap((void *)card->clock, sizeof *card->clock);
    free(card);
    return 0;
}

static const snd_pcm_ioplug_callback_t callbacks = {
    .start = start, .stop = stop, .pointer = pointer, .prepare = prepare,
    .poll_revents = poll_revents, .close = release,
};

static void offer(snd_pcm_ioplug_t *io, volatile struct shared *shared) {
    unsigned access = SND_PCM_ACCESS_MMAP_INTERLEAVED;
    unsigned format = shared->bits == 16 ? SND_PCM_FORMAT_S16_LE : SND_PCM_FORMAT_S32_LE;
    snd_pcm_ioplug_set_param_list(io, SND_PCM_IOPLUG_HW_ACCESS, 1, &access);
    snd_pcm_ioplug_set_param_list(io, SND_PCM_IOPLUG_HW_FORMAT, 1, &format);
    snd_pcm_ioplug_set_param_minmax(io, SND_PCM_IOPLUG_HW_CHANNELS, shared->channels, shared->channels);
    snd_pcm_ioplug_set_param_minmax(io, SND_PCM_IOPLUG_HW_RATE, shared->rate_hz, shared->rate_hz);
    snd_pcm_ioplug_set_param_minmax(io, SND_PCM_IOPLUG_HW_PERIOD_BYTES, 256,
                                    shared->longest_period * shared->channels * shared->bits / 8);
    snd_pcm_ioplug_set_param_minmax(io, SND_PCM_IOPLUG_HW_PERIODS, 2, 64);
}

static void *map(snd_config_t *conf, const char *key, size_t *size) {
    snd_config_t *node;
    const char *path;
    struct stat status;
    if (snd_config_search(conf, key, &node) || snd_config_get_string(node, &path)) abort();
    int file = open(path, O_RDWR);
    if (file < 0 || fstat(file, &status)) abort();
    void *memory = mmap(NULL, *size = status.st_size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    close(file);
    return memory;
}

SND_PCM_PLUGIN_DEFINE_FUNC(emulated_card) {
    if (stream != SND_PCM_STREAM_CAPTURE) return -ENODEV;
    size_t size, clock_size;
    struct shared *shared = map(conf, "file", &size);
    if (!shared->plugged) {
        munmap(shared, size);
        return -ENODEV;
    }
    struct card *card = calloc(1, sizeof *card);
    card->shared = shared;
    card->size = size;
    card->clock = map(conf, "clock", &clock_size);
    card->io = (snd_pcm_ioplug_t){
        .version = SND_PCM_IOPLUG_VERSION, .name = "Emulated sound card", .mmap_rw = 1,
        .flags = SND_PCM_IOPLUG_FLAG_BOUNDARY_WA | SND_PCM_IOPLUG_FLAG_MONOTONIC,
        .poll_fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC),
        .poll_events = POLLIN, .callback = &callbacks, .private_data = card,
    };
    int error = snd_pcm_ioplug_create(&card->io, name, stream, mode);
    if (error) return error;
    offer(&card->io, shared);
    *pcmp = card->io.pcm;
    return 0;
}

SND_PCM_PLUGIN_SYMBOL(emulated_card);
