/* The least of io_uring that paced-rtp.c needs: operations that never wait, made in batches. */
#include <linux/io_uring.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { RING_ENTRIES = 256 };

static struct {
  int fd;
  unsigned queued, *sq_tail, *sq_array, *cq_head;
  struct io_uring_sqe *sqes;
  struct io_uring_cqe *cqes;
} ring;

static void *ring_map(size_t size, off_t offset) {
  return mmap(0, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, ring.fd, offset);
}

static void ring_open(void) {
  struct io_uring_params p = {.flags = IORING_SETUP_CQSIZE, .cq_entries = RING_ENTRIES};
  if ((ring.fd = syscall(__NR_io_uring_setup, RING_ENTRIES, &p)) < 0) {
    perror("io_uring_setup");
    exit(1);
  }
  char *queues = ring_map(p.sq_off.array + RING_ENTRIES * sizeof(unsigned), IORING_OFF_SQ_RING);
  ring.sq_tail = (unsigned *)(queues + p.sq_off.tail);
  ring.sq_array = (unsigned *)(queues + p.sq_off.array);
  ring.cq_head = (unsigned *)(queues + p.cq_off.head);
  ring.cqes = (struct io_uring_cqe *)(queues + p.cq_off.cqes);
  ring.sqes = ring_map(RING_ENTRIES * sizeof *ring.sqes, IORING_OFF_SQES);
}

/* Queues a sendmsg or a recvmsg. Its result will be at the place that `ring.queued` was. */
static void ring_queue(int opcode, int fd, struct msghdr *message) {
  unsigned place = ring.queued++;
  ring.sqes[place] = (struct io_uring_sqe){.opcode = opcode,
                                           .fd = fd,
                                           .addr = (unsigned long)message,
                                           .msg_flags = MSG_DONTWAIT,
                                           .user_data = place};
  ring.sq_array[(*ring.sq_tail)++ % RING_ENTRIES] = place;
}

static void ring_run(int *results) {
  if (syscall(__NR_io_uring_enter, ring.fd, ring.queued, ring.queued, IORING_ENTER_GETEVENTS, 0, 0) <
      ring.queued) {
    perror("io_uring_enter");
    exit(1);
  }
  for (; ring.queued > 0; ring.queued--) {
    struct io_uring_cqe *cqe = &ring.cqes[(*ring.cq_head)++ % RING_ENTRIES];
    results[cqe->user_data] = cqe->res;
  }
}
