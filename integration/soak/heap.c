/* Preloaded into the focus. Keeps in the file `heap` the bytes that malloc has handed out and not
 * got back. Resident memory cannot show a small leak, since it includes what malloc keeps. */

#include <fcntl.h>
#include <malloc.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <unistd.h>

static int file;

static void *report(void *unused) {
  for (;;) {
    struct mallinfo2 heap = mallinfo2();
    uint64_t used = heap.uordblks + heap.hblkhd;
    if (pwrite(file, &used, sizeof used, 0) != sizeof used) abort();
    usleep(250000);
  }
  return unused;
}

__attribute__((constructor)) static void start(void) {
  pthread_t thread;
  file = open("heap", O_WRONLY | O_CREAT | O_CLOEXEC, 0644);
  if (file < 0 || pthread_create(&thread, NULL, report, NULL)) abort();
}
