/* Preloaded, this stands in for the kernel beneath the real spidev and gpiod libraries.
 *
 * It knows nothing of any chip. Opening /dev/spidev* or /dev/gpiochip* opens the file of that name
 * in $EMULATED_BOARD, and each ioctl on it goes over the socket beside that file to board.py.
 * The power supply's folders in /sys/class lead there too, and the C loop gets the board's time.
 * umockdev would serve for SPI, but cannot return the new descriptor that a GPIO request needs.
 */
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/gpio.h>
#include <linux/spi/spidev.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

#define MOST_DESCRIPTORS 1024
#define GPIO_MAJOR 511
#define GPIO_SUBSYSTEM_LINK "/sys/dev/char/511:0/subsystem"
#define TELL_WHEN_BACK -1 /* In place of an errno: time stands until this thread runs again. */
#define NEXT(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

#define LOOP_THREAD "cardiopi-loop"

static int read_clock(clockid_t which, struct timespec *now) {
    static __typeof__(&clock_gettime) real;
    if (!real) real = NEXT(clock_gettime);
    return real(which, now);
}
#define READ_CLOCK read_clock
#include "clock.h"

static int socket_of[MOST_DESCRIPTORS]; /* 0 for a descriptor that is not emulated. */
static pthread_mutex_t turn_of[MOST_DESCRIPTORS]; /* Threads may share a device. */
static struct clock *board_clock;

__attribute__((constructor)) static void map_clock(void) {
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/clock", getenv("EMULATED_BOARD"));
    int file = openat(AT_FDCWD, path, O_RDWR);
    board_clock = mmap(NULL, sizeof *board_clock, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (board_clock == MAP_FAILED) abort();
    syscall(SYS_close, file);
}

/* Python's locks time out by the real clock, so its threads get the board's in sitecustomize.py. */
static int is_the_loop(void) {
    static __thread __attribute__((tls_model("initial-exec"))) char name[16];
    if (!name[0]) prctl(PR_GET_NAME, name);
    return !strcmp(name, LOOP_THREAD);
}

int clock_gettime(clockid_t which, struct timespec *now) {
    if (which != CLOCK_MONOTONIC || !is_the_loop()) return read_clock(which, now);
    int64_t now_ns = board_s(board_clock) * 1e9;
    *now = (struct timespec){now_ns / 1000000000, now_ns % 1000000000};
    return 0;
}

static int starts_with(const char *text, const char *start) {
    return !strncmp(text, start, strlen(start));
}

static int is_emulated(const char *path, char *moved) {
    if (!starts_with(path, "/dev/spidev") && !starts_with(path, "/dev/gpiochip")) return 0;
    snprintf(moved, PATH_MAX, "%s/%s", getenv("EMULATED_BOARD"), path + strlen("/dev/"));
    return 1;
}

static const char *in_sysfs(const char *path, char *moved) {
    if (!starts_with(path, "/sys/class/hwmon") && !starts_with(path, "/sys/class/power_supply"))
        return path;
    snprintf(moved, PATH_MAX, "%s/%s", getenv("EMULATED_BOARD"), path + strlen("/sys/"));
    return moved;
}

DIR *opendir(const char *path) {
    char moved[PATH_MAX];
    return NEXT(opendir)(in_sysfs(path, moved));
}

static int open_path(const char *path, int flags, mode_t mode) {
    char moved[PATH_MAX];
    if (!is_emulated(path, moved)) return openat(AT_FDCWD, in_sysfs(path, moved), flags, mode);
    int descriptor = openat(AT_FDCWD, moved, flags);
    if (descriptor < 0) return -1;
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%.100s.socket", moved);
    int link = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
    if (descriptor >= MOST_DESCRIPTORS || connect(link, (void *)&address, sizeof address)) abort();
    socket_of[descriptor] = link;
    return descriptor;
}

#define OPEN(name)                                                                   \
    int name(const char *path, int flags, ...) {                                     \
        va_list rest;                                                                \
        va_start(rest, flags);                                                       \
        int creates = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE;           \
        mode_t mode = creates ? va_arg(rest, mode_t) : 0;                            \
        va_end(rest);                                                                \
        return open_path(path, flags, mode);                                         \
    }
OPEN(open)
OPEN(open64)

int close(int descriptor) {
    if (descriptor >= 0 && descriptor < MOST_DESCRIPTORS && socket_of[descriptor]) {
        syscall(SYS_close, socket_of[descriptor]);
        socket_of[descriptor] = 0;
    }
    return syscall(SYS_close, descriptor);
}

/* libgpiod wants a character device that sysfs files under "gpio". Its wheels use the old names. */
static int stat_path(const char *path, struct stat *status, int flags) {
    char moved[PATH_MAX];
    if (!is_emulated(path, moved)) return fstatat(AT_FDCWD, path, status, flags);
    if (fstatat(AT_FDCWD, moved, status, 0)) return -1;
    status->st_mode = S_IFCHR | 0660;
    status->st_rdev = makedev(GPIO_MAJOR, 0);
    return 0;
}

#define STAT(name, type, flags)                                                      \
    int name(const char *path, struct type *status) {                                \
        return stat_path(path, (struct stat *)status, flags);                        \
    }                                                                                \
    __attribute__((visibility("default"))) int OLD_##name(                           \
        int version, const char *path, struct type *status) {                        \
        return stat_path(path, (struct stat *)status, flags);                        \
    }
#define OLD_stat __xstat
#define OLD_lstat __lxstat
#define OLD_stat64 __xstat64
#define OLD_lstat64 __lxstat64
STAT(stat, stat, 0)
STAT(lstat, stat, AT_SYMLINK_NOFOLLOW)
STAT(stat64, stat64, 0)
STAT(lstat64, stat64, AT_SYMLINK_NOFOLLOW)

char *realpath(const char *path, char *resolved) {
    if (strcmp(path, GPIO_SUBSYSTEM_LINK)) return NEXT(realpath)(path, resolved);
    return resolved ? strcpy(resolved, "/sys/bus/gpio") : strdup("/sys/bus/gpio");
}

/* Out go the request, the time, the argument and any bytes to send. Back come an errno, then the
 * argument or the bytes received, and for a GPIO request its event pipe and its own socket. */
static int forward(int link, unsigned long request, void *argument) {
    struct timespec now;
    read_clock(CLOCK_MONOTONIC, &now);
    uint64_t header[] = {request, now.tv_sec * 1000000000ull + now.tv_nsec};
    int32_t error = 0;
    struct iovec out[] = {{header, sizeof header}, {argument, _IOC_SIZE(request)}, {NULL, 0}};
    struct iovec in[] = {{&error, sizeof error}, {argument, _IOC_SIZE(request)}};
    int result = 0;
    if (request == SPI_IOC_MESSAGE(1)) {
        struct spi_ioc_transfer *transfer = argument;
        out[2] = (struct iovec){(void *)transfer->tx_buf, transfer->len};
        in[1] = (struct iovec){(void *)transfer->rx_buf, transfer->len};
        result = transfer->len;
    }
    union { struct cmsghdr header; char room[CMSG_SPACE(2 * sizeof(int))]; } control;
    struct msghdr question = {.msg_iov = out, .msg_iovlen = 3};
    struct msghdr answer = {
        .msg_iov = in, .msg_iovlen = 2, .msg_control = &control, .msg_controllen = sizeof control};
    if (TEMP_FAILURE_RETRY(sendmsg(link, &question, MSG_NOSIGNAL)) < 0 ||
        TEMP_FAILURE_RETRY(recvmsg(link, &answer, MSG_CMSG_CLOEXEC)) <= 0)
        error = ENODEV;
    if (error == TELL_WHEN_BACK) send(link, "", 1, MSG_NOSIGNAL);
    else if (error) return errno = error, -1;
    if (request == GPIO_V2_GET_LINE_IOCTL) {
        int passed[2];
        memcpy(passed, CMSG_DATA(&control.header), sizeof passed);
        if (passed[0] >= MOST_DESCRIPTORS) abort();
        socket_of[passed[0]] = passed[1];
        ((struct gpio_v2_line_request *)argument)->fd = passed[0];
    }
    return result;
}

int ioctl(int descriptor, unsigned long request, void *argument) {
    if (descriptor < 0 || descriptor >= MOST_DESCRIPTORS || !socket_of[descriptor])
        return syscall(SYS_ioctl, descriptor, request, argument);
    int64_t since_ns = thread_ns();
    pthread_mutex_lock(&turn_of[descriptor]);
    int result = forward(socket_of[descriptor], (uint32_t)request, argument);
    pthread_mutex_unlock(&turn_of[descriptor]);
    count_as_emulation(board_clock, since_ns);
    return result;
}
