// Stops the other threads of a fork that is about to end. libuv aborts in any thread whose descriptors are closed.
#define _GNU_SOURCE
#include "addon.h"
#include <dirent.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>

// A thread that blocks the signal never stops. Giving up only costs the wait for the kernel.
#define MOST_ROUNDS 20
#define ROUND_NS 10000

static _Atomic int stopped;

static void stop(int signal) {
  (void)signal;
  stopped++;
  for (;;) pause();
}

// Returns how many there are, or -1. It allocates nothing, as a stopped thread may hold the allocator's lock.
static int signal_other_threads(void) {
  _Alignas(struct dirent) char entries[4096];
  int folder = open("/proc/self/task", O_RDONLY | O_DIRECTORY | O_CLOEXEC), count = 0;
  long length, own = syscall(SYS_gettid);
  while ((length = syscall(SYS_getdents64, folder, entries, sizeof entries)) > 0) {
    for (long at = 0; at < length; at += ((struct dirent *)(entries + at))->d_reclen) {
      long thread = atol(((struct dirent *)(entries + at))->d_name);
      if (thread != 0 && thread != own) count++, syscall(SYS_tgkill, getpid(), thread, STOP_SIGNAL);
    }
  }
  close(folder);
  return length < 0 ? -1 : count;
}

// Returns whether this is now the only thread that runs. Either way, the process can then do nothing but exit.
bool stop_other_threads(void) {
  struct sigaction action = {.sa_handler = stop};
  sigfillset(&action.sa_mask);
  sigaction(STOP_SIGNAL, &action, NULL);
  for (int round = 0; round < MOST_ROUNDS; round++) {
    // Read first: a thread that still ran during the listing could have started another.
    int stopped_before = stopped, others = signal_other_threads();
    if (others <= stopped_before) return others == stopped_before;
    if (stopped < others) nanosleep(&(struct timespec){0, ROUND_NS}, NULL);
  }
  return false;
}
