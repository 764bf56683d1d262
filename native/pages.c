// The memory of a process that is forked. Nothing here may change what a page holds, only how the kernel keeps it.
#define _GNU_SOURCE
#include "addon.h"
#include <fcntl.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

// Linux 5.14 has these, where the C library may not. An older kernel refuses them, which only costs time.
#ifndef MADV_POPULATE_READ
#define MADV_POPULATE_READ 22
#define MADV_POPULATE_WRITE 23
#endif

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

#define LARGEST_NOTED (128UL << 20)
// So many forks say which pages they used. What all of them used is usual.
#define NOTE_TAKERS 3

// The bits of an entry in /proc/self/pagemap.
#define PRESENT (1ULL << 63)
#define OF_A_FILE (1ULL << 61)
#define EXCLUSIVE (1ULL << 56)

struct mapping {
  char *start;
  size_t size;
  char mode[5];
};

struct mappings {
  struct mapping *all;
  size_t count;
};

typedef bool mapping_filter(const struct mapping *);

// The caller frees the list.
static struct mappings list_mappings(mapping_filter *is_wanted) {
  struct mappings found = {0};
  size_t room = 0, line_room = 0;
  char *line = NULL;
  FILE *lines = fopen("/proc/self/maps", "re");
  while (lines && getline(&line, &line_room, lines) > 0) {
    unsigned long start, end;
    struct mapping each;
    if (sscanf(line, "%lx-%lx %4s", &start, &end, each.mode) != 3) continue;
    each.start = (char *)start, each.size = end - start;
    if (!is_wanted(&each)) continue;
    struct mapping *all = found.count < room ? found.all : realloc(found.all, (room = room * 2 + 256) * sizeof each);
    if (!all) break;
    found.all = all, all[found.count++] = each;
  }
  if (lines) fclose(lines);
  free(line);
  return found;
}

static bool is_any(const struct mapping *unused) {
  (void)unused;
  return true;
}

// V8 marks its heap MADV_DONTFORK, so a child would not get it.
void let_memory_fork(void) {
  struct mappings mapped = list_mappings(is_any);
  for (size_t i = 0; i < mapped.count; i++) madvise(mapped.all[i].start, mapped.all[i].size, MADV_DOFORK);
  free(mapped.all);
}

static bool is_writable(const struct mapping *each) { return each->mode[1] == 'w' && each->mode[3] == 'p'; }

// A fork copies, and later frees, one entry for each huge page in place of 512. It still copies only the 4 kB that it
// writes to. What is mostly unused stays as it is, as it would become memory in use.
void use_huge_pages(void) {
  // Neighbours with different marks are separate mappings.
  let_memory_fork();
  struct mappings mapped = list_mappings(is_writable);
  size_t pages = HUGE_PAGE / getpagesize();
  unsigned char is_resident[pages];
  for (size_t i = 0; i < mapped.count; i++) {
    char *start = mapped.all[i].start, *end = start + mapped.all[i].size;
    for (char *at = start + -(uintptr_t)start % HUGE_PAGE; at + HUGE_PAGE <= end; at += HUGE_PAGE) {
      size_t resident = 0;
      if (mincore(at, HUGE_PAGE, is_resident) != 0) continue;
      for (size_t page = 0; page < pages; page++) resident += is_resident[page] & 1;
      if (resident > pages / 2) madvise(at, HUGE_PAGE, MADV_COLLAPSE);
    }
  }
  free(mapped.all);
}

// The forks of one file fault on nearly the same pages, which a spare can do while it waits.

static struct mappings noted;
// Shared by a server's forks. `uses` has one entry for each page of `noted`.
static struct {
  _Atomic unsigned takers;
  struct {
    _Atomic uint8_t reads, writes;
  } uses[];
} *notes;

static bool is_worth_noting(const struct mapping *each) {
  return each->mode[0] == 'r' && each->mode[3] == 'p' && each->size <= LARGEST_NOTED;
}

// A template's own notes are its parent's, and say nothing of its forks.
void share_page_notes(bool is_wanted) {
  notes = NULL;
  if (!is_wanted) return;
  size_t pages = 0;
  noted = list_mappings(is_worth_noting);
  for (size_t i = 0; i < noted.count; i++) pages += noted.all[i].size / getpagesize();
  size_t size = sizeof *notes + pages * sizeof *notes->uses;
  notes = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (notes == MAP_FAILED) notes = NULL;
}

// A page that the fork has written is its own. One of a file is only mapped once the fork has read it.
void note_used_pages(void) {
  if (!notes || notes->takers++ >= NOTE_TAKERS) return;
  int pagemap = open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC);
  uint64_t *entries = malloc(LARGEST_NOTED / getpagesize() * sizeof *entries);
  for (size_t i = 0, first = 0; entries && i < noted.count; first += noted.all[i++].size / getpagesize()) {
    off_t offset = (uintptr_t)noted.all[i].start / getpagesize() * sizeof *entries;
    ssize_t bytes = pread(pagemap, entries, noted.all[i].size / getpagesize() * sizeof *entries, offset);
    for (ssize_t page = 0; page < bytes / (ssize_t)sizeof *entries; page++) {
      if (!(entries[page] & PRESENT)) continue;
      if (entries[page] & OF_A_FILE) notes->uses[first + page].reads++;
      else if (entries[page] & EXCLUSIVE) notes->uses[first + page].writes++;
    }
  }
  free(entries);
  close(pagemap);
}

// 0 for a page that is best left alone.
static int advice_for(size_t page) {
  if (notes->uses[page].writes == NOTE_TAKERS) return MADV_POPULATE_WRITE;
  return notes->uses[page].reads == NOTE_TAKERS ? MADV_POPULATE_READ : 0;
}

void touch_usual_pages(void) {
  if (!notes || notes->takers < NOTE_TAKERS) return;
  size_t page_size = getpagesize();
  for (size_t i = 0, first = 0; i < noted.count; first += noted.all[i++].size / page_size) {
    for (size_t page = 0, end, pages = noted.all[i].size / page_size; page < pages; page = end) {
      int advice = advice_for(first + page);
      for (end = page + 1; end < pages && advice_for(first + end) == advice;) end++;
      if (advice) madvise(noted.all[i].start + page * page_size, (end - page) * page_size, advice);
    }
  }
}
