// Outlives a Lode that is killed, and takes its traps out of the attached program.
// Standard input brings a record for each trap set or removed; standard output is the program's memory.
#define _GNU_SOURCE
#include <errno.h>
#include <signal.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "old-glibc.h"

#ifdef FIRST_GLIBC
// The C library's start-up code asks for the newest version of this function. It finds this one first.
__asm__(".symver oldest_start_main,__libc_start_main@" FIRST_GLIBC);
int oldest_start_main(void *, int, char **, void *, void *, void *, void *);

int __libc_start_main(void *main, int argc, char **argv, void *init, void *fini, void *unload, void *stack) {
  return oldest_start_main(main, argc, argv, init, fini, unload, stack);
}
#endif

// As safeguard.ts writes it.
struct record {
  uint64_t address;
  // A length of 0 is for a trap that is gone.
  uint8_t trap[4], original[4], length, unused[7];
};

static int receive(struct record *record) {
  for (size_t done = 0; done < sizeof *record;) {
    ssize_t count = read(STDIN_FILENO, (char *)record + done, sizeof *record - done);
    if (count > 0) done += count;
    else if (count == 0 || errno != EINTR) return 0;
  }
  return 1;
}

int main(void) {
  // Whatever is sent to Lode's processes, this one ends when Lode has.
  sigset_t all;
  sigfillset(&all);
  sigprocmask(SIG_BLOCK, &all, NULL);

  struct record *traps = NULL, next;
  size_t count = 0, room = 0;
  while (receive(&next)) {
    size_t at = count;
    while (at > 0 && traps[at - 1].address != next.address) at--;
    // The order stays, since a stub must lose its trap before its loads.
    if (at > 0)
      for (count--; at <= count; at++) traps[at - 1] = traps[at];
    if (next.length == 0 || next.length > sizeof next.trap) continue;
    if (count == room && !(traps = realloc(traps, (room = 2 * room + 64) * sizeof *traps))) return 1;
    traps[count++] = next;
  }

  int status = 0;
  for (size_t at = 0; at < count; at++) {
    const struct record *trap = &traps[at];
    uint8_t now[sizeof trap->trap];
    if (pread(STDOUT_FILENO, now, trap->length, trap->address) != trap->length) continue;
    if (memcmp(now, trap->trap, trap->length) != 0) continue;
    if (pwrite(STDOUT_FILENO, trap->original, trap->length, trap->address) != trap->length) status = 1;
  }
  free(traps);
  return status;
}
