// The memory of a process that is forked. Nothing here may change what a page holds, only how the kernel keeps it.
#define _GNU_SOURCE
#include "addon.h"
#include <fcntl.h>
#include <malloc.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

// Linux 5.14 has these, where the C library may not. An older kernel refuses them, which only costs time.
#ifndef MADV_POPULATE_READ
#define MADV_POPULATE_READ 22
#define MADV_POPULATE_WRITE 23
#endif

#define V8_PAGE (256UL << 10)
#define HUGE_PAGE (2UL << 20)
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
  bool is_anonymous;
  // Only known from /proc/self/smaps.
  bool is_ordinary;
};

struct mappings {
  struct mapping *all;
  size_t count;
};

typedef bool mapping_filter(const struct mapping *);

// A copy would lose any other flag, such as the one by which a random generator notices a fork.
static bool has_ordinary_flags(char *flags) {
  for (char *flag; (flag = strtok_r(flags, " \n", &flags));) {
    if (!strstr("rd wr mr mw me ac nr sd dc hg nh", flag)) return false;
  }
  return true;
}

static bool read_heading(const char *line, struct mapping *into) {
  unsigned long start, end;
  int name_at = 0;
  struct mapping each = {0};
  if (sscanf(line, "%lx-%lx %4s %*s %*s %*s %n", &start, &end, each.mode, &name_at) != 3) return false;
  each.start = (char *)start, each.size = end - start, each.is_anonymous = line[name_at] == '\0';
  *into = each;
  return true;
}

// `listing` is /proc/self/maps, or the slower smaps. The caller frees the list.
static struct mappings list_mappings(const char *listing, mapping_filter *is_wanted) {
  struct mappings found = {0};
  struct mapping each, *last = NULL;
  size_t room = 0, line_room = 0;
  char *line = NULL;
  FILE *lines = fopen(listing, "re");
  for (int key = 0; lines && getline(&line, &line_room, lines) > 0;) {
    if (read_heading(line, &each)) {
      last = NULL;
      if (!is_wanted(&each)) continue;
      struct mapping *all = found.count < room ? found.all : realloc(found.all, (room = room * 2 + 256) * sizeof each);
      if (!all) break;
      found.all = all, last = &all[found.count++], *last = each;
    } else if (last && sscanf(line, "ProtectionKey: %d", &key) != 1 && strncmp(line, "VmFlags:", 8) == 0) {
      last->is_ordinary = key == 0 && has_ordinary_flags(line + 8);
    }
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
  struct mappings mapped = list_mappings("/proc/self/maps", is_any);
  for (size_t i = 0; i < mapped.count; i++) madvise(mapped.all[i].start, mapped.all[i].size, MADV_DOFORK);
  free(mapped.all);
}

// ---- Packing. The kernel copies and frees the page tables of a huge page in batches, even of one that is cut up.

// Thread stacks are larger. No other thread runs in a process that may be forked, so none writes here meanwhile.
static bool is_heap_page(const struct mapping *each) {
  return each->is_anonymous && strcmp(each->mode, "rw-p") == 0 && (uintptr_t)each->start % V8_PAGE == 0 &&
         each->size < HUGE_PAGE;
}

// Copies V8's scattered pages into huge ones, and moves each copy to the address of its original.
void pack_heap(void) {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
  struct mappings heap = list_mappings("/proc/self/smaps", is_heap_page);
  size_t size = 2 * HUGE_PAGE;
  for (size_t i = 0; i < heap.count; i++) size += heap.all[i].size;
  char *area = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (area != MAP_FAILED) {
    char *first = area + -(uintptr_t)area % HUGE_PAGE, *copy = first;
    madvise(area, size, MADV_HUGEPAGE);
    for (size_t i = 0; i < heap.count; i++) {
      struct mapping page = heap.all[i];
      if (!page.is_ordinary) continue;
      memcpy(copy, page.start, page.size);
      if (mremap(copy, page.size, page.size, MREMAP_MAYMOVE | MREMAP_FIXED, page.start) != MAP_FAILED) copy += page.size;
      // A late failure has unmapped the original, and no test may run on such a heap.
      else if (msync(page.start, page.size, MS_ASYNC) != 0) abort();
    }
    munmap(area, first - area), munmap(copy, area + size - copy);
  }
  free(heap.all);
}

// ---- Notes. The forks of one file fault on nearly the same pages, which a spare can do while it waits.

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
  noted = list_mappings("/proc/self/maps", is_worth_noting);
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
