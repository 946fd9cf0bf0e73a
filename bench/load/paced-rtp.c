/* paced-rtp HOST FIRST_PORT COUNT TICK_MS [PEER_FIRST_PORT]
 *
 * COUNT two-way PCMU streams through an io_uring, with nothing else done: the far end of the load benchmarks,
 * and their floor. Stream i has port FIRST_PORT + 2i. It sends to PEER_FIRST_PORT + 2i or, without that, to
 * whoever sends to it. The streams' turns are spread evenly over the ticks of each 20 ms.
 *
 * For each line on stdin it prints what arrived since the last one, as JSON. Times of arrival are the
 * kernel's, so they do not depend on when this program runs. */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <math.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "ring.h"

enum { HEADER = 12, SAMPLES = 160, FRAME_MS = 20, SILENCE = 0xff, MAX_PACKETS = 2000, ON_TIME_MS = 5 };

typedef struct {
  int fd, count;
  struct sockaddr_in peer;
  uint32_t frames_sent, first_timestamp;
  double first_ms;
  float offsets_ms[MAX_PACKETS]; /* Arrival less timestamp, of each packet with sound in it. */
} Stream;

/* One send or receive of a batch. */
typedef struct {
  Stream *receiver;
  struct msghdr message;
  struct iovec buffer;
  struct sockaddr_in from;
  char control[CMSG_SPACE(sizeof(struct timespec))];
  uint8_t packet[HEADER + SAMPLES];
} Operation;

static Operation batch[RING_ENTRIES];

static double ms_of(struct timespec time) { return time.tv_sec * 1e3 + time.tv_nsec / 1e6; }

static double now_ms(clockid_t clock) {
  struct timespec time;
  clock_gettime(clock, &time);
  return ms_of(time);
}

static struct sockaddr_in address_of(const char *host, int port) {
  return (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {inet_addr(host)}};
}

static int bound(const char *host, int port) {
  int fd = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK, 0), on = 1;
  struct sockaddr_in address = address_of(host, port);
  if (bind(fd, (struct sockaddr *)&address, sizeof address) < 0) {
    perror("bind");
    exit(1);
  }
  setsockopt(fd, SOL_SOCKET, SO_TIMESTAMPNS, &on, sizeof on);
  return fd;
}

static void take(Operation *operation, int length) {
  Stream *stream = operation->receiver;
  uint8_t *packet = operation->packet;
  if (length < HEADER + SAMPLES || (packet[1] & 0x7f) != 0)
    return;

  double at_ms = ms_of(*(struct timespec *)CMSG_DATA(CMSG_FIRSTHDR(&operation->message)));
  uint32_t timestamp = ntohl(*(uint32_t *)(packet + 4));
  if (!stream->first_ms) {
    stream->first_ms = at_ms;
    stream->first_timestamp = timestamp;
    stream->peer = operation->from;
  }
  int audible =
      packet[length - 1] != SILENCE || packet[length - 2] != SILENCE || packet[length - 3] != SILENCE;
  if (audible && stream->count < MAX_PACKETS)
    stream->offsets_ms[stream->count++] =
        at_ms - stream->first_ms - (timestamp - stream->first_timestamp) / 8.0;
}

static void run_batch(void) {
  int count = ring.queued, results[RING_ENTRIES];
  ring_run(results);
  for (int i = 0; i < count; i++)
    if (batch[i].receiver)
      take(&batch[i], results[i]);
}

static Operation *next_operation(Stream *receiver) {
  if (ring.queued == RING_ENTRIES)
    run_batch();
  Operation *operation = &batch[ring.queued];
  operation->receiver = receiver;
  operation->buffer = (struct iovec){operation->packet, sizeof operation->packet};
  return operation;
}

static void receive(Stream *stream) {
  Operation *o = next_operation(stream);
  o->message = (struct msghdr){&o->from, sizeof o->from, &o->buffer, 1, o->control, sizeof o->control, 0};
  ring_queue(IORING_OP_RECVMSG, stream->fd, &o->message);
}

static void send_frame(Stream *stream) {
  static const uint8_t TONE[] = {0xff, 0xa9, 0xa0, 0xa9, 0xff, 0x29, 0x20, 0x29}; /* 1 kHz */
  Operation *o = next_operation(NULL);
  memcpy(o->packet, (uint8_t[HEADER]){0x80, 0, [8] = 0xfa}, HEADER);
  for (int at = 0; at < SAMPLES; at += sizeof TONE)
    memcpy(o->packet + HEADER + at, TONE, sizeof TONE);
  *(uint16_t *)(o->packet + 2) = htons(stream->frames_sent);
  *(uint32_t *)(o->packet + 4) = htonl(stream->frames_sent++ * SAMPLES);
  o->message = (struct msghdr){&stream->peer, sizeof stream->peer, &o->buffer, 1, 0, 0, 0};
  ring_queue(IORING_OP_SENDMSG, stream->fd, &o->message);
}

/* A packet is as late as its offset is above the least of its stream. */
static void report(Stream *streams, int count, double span_ms) {
  int started = 0, heard = 0, packets = 0, on_time = 0;
  for (Stream *stream = streams; stream < streams + count; stream++) {
    float least = INFINITY;
    for (int i = 0; i < stream->count; i++)
      least = fminf(least, stream->offsets_ms[i]);
    for (int i = 0; i < stream->count; i++)
      on_time += stream->offsets_ms[i] - least <= ON_TIME_MS;
    started += stream->first_ms > 0;
    heard += stream->count >= 0.95 * span_ms / FRAME_MS;
    packets += stream->count;
    stream->count = 0;
  }
  printf("{\"started\": %d, \"heard\": %d, \"onTimePercent\": %f}\n", started, heard,
         packets ? 100.0 * on_time / packets : 0);
  fflush(stdout);
}

int main(int argc, char **argv) {
  if (argc < 5)
    return 2;
  int first_port = atoi(argv[2]), count = atoi(argv[3]), tick_ms = atoi(argv[4]), turns = FRAME_MS / tick_ms;
  Stream *streams = calloc(count, sizeof *streams);
  for (int i = 0; i < count; i++) {
    streams[i].fd = bound(argv[1], first_port + 2 * i);
    bound(argv[1], first_port + 2 * i + 1); /* RTCP has somewhere to go. */
    if (argc > 5)
      streams[i].peer = address_of(argv[1], atoi(argv[5]) + 2 * i);
  }

  ring_open();
  double start_ms = now_ms(CLOCK_MONOTONIC), reported_ms = start_ms;
  for (long tick = 0;; tick++) {
    long long due_ns = (start_ms + tick * tick_ms) * 1e6;
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME,
                    &(struct timespec){due_ns / 1000000000, due_ns % 1000000000}, 0);
    for (int i = tick % turns; i < count; i += turns) {
      /* One read a frame keeps up. A second, now and then, catches up. */
      receive(&streams[i]);
      if ((tick / turns + i / turns) % 8 == 0)
        receive(&streams[i]);
      if (streams[i].peer.sin_port)
        send_frame(&streams[i]);
    }
    run_batch();
    if (tick % turns || poll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, 0) < 1)
      continue;
    char line[64];
    if (read(STDIN_FILENO, line, sizeof line) < 1)
      return 0;
    report(streams, count, now_ms(CLOCK_MONOTONIC) - reported_ms);
    reported_ms = now_ms(CLOCK_MONOTONIC);
  }
}
