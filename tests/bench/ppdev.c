/* A parallel port for LD_PRELOAD, so that the benchmark times our loops and not a simulator.
 *
 * Every ppdev request costs one real system call and is counted in the file $PPDEV_COUNTS.
 * On the cable is a GameShark in a game that can Enter, Exit and read (zeros), or with
 * $PPDEV_DOCTOR set a Game Doctor that is always ready.
 */
#define _GNU_SOURCE
#include <fcntl.h>
#include <linux/ioctl.h>
#include <linux/ppdev.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

static struct { uint64_t operations, ram_bytes; } *counts;
static enum { RUNNING, PROMPT, GREETED, COMMAND, MODE, RANGE, DATA, SUM } state;
static uint8_t status, reply, received;
static int doctor, second_nibble, range_bytes;
static uint64_t range;

__attribute__((constructor)) static void start(void)
{
    int fd = open(getenv("PPDEV_COUNTS"), O_RDWR);
    counts = mmap(NULL, sizeof *counts, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    doctor = getenv("PPDEV_DOCTOR") != NULL;
}

static void take(uint8_t byte)
{
    switch (state) {
    case PROMPT:  state = byte == 'G' ? GREETED : PROMPT; break;
    case GREETED: state = byte == 'T' ? COMMAND : PROMPT; break;
    case COMMAND: state = byte == 0x65 ? MODE : RANGE; break;
    case RANGE:
        range = range << 8 | byte;
        if (++range_bytes % 8 == 0)
            state = range ? DATA : SUM;
        break;
    case DATA:
        counts->ram_bytes++;
        state = (uint32_t)--range ? DATA : RANGE;
        break;
    case SUM: state = PROMPT; break;
    default:  state = RUNNING;
    }
    reply = state == PROMPT ? 'g' : state == GREETED ? 't' : state == MODE ? 2 : 0;
}

static void swap(uint8_t nibble)
{
    if (state == RUNNING) {
        if (nibble != 3)
            return;
        state = PROMPT, reply = 'g';
    }
    status = (((second_nibble ? reply << 4 : reply) & 0xF0) ^ 0x80) | 0x08;
    received = received << 4 | nibble;
    if (!(second_nibble = !second_nibble))
        take(received);
}

int ioctl(int fd, unsigned long request, ...)
{
    va_list arguments;
    va_start(arguments, request);
    uint8_t *value = va_arg(arguments, uint8_t *);
    va_end(arguments);

    long result = syscall(SYS_ioctl, fd, request, value);
    if (_IOC_TYPE(request) != PP_IOCTL)
        return result;
    counts->operations++;
    if ((uint32_t)request == PPRSTATUS)
        *value = doctor ? 0x88 : status;
    else if ((uint32_t)request == PPWDATA && !doctor && *value & 0x10)
        swap(*value & 0x0F);
    else if ((uint32_t)request == PPWDATA)
        status = 0;
    return 0;
}
