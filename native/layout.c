// Where a template's memory lies. A fork pays for each mapping and each page table, and maps a file's pages anew.
// Where Node lacks a symbol or the kernel refuses, forks are only slower.
#define _GNU_SOURCE
#include "addon.h"
#include <dlfcn.h>
#include <link.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>

// V8's page allocator has about 20 virtual methods.
#define TABLE_WORDS 24

static void *no_hint(void *allocator) {
  (void)allocator;
  return NULL;
}

// V8 asks for each 256 kB of its heap at a random address, which takes page tables of its own. With no hint, the kernel
// puts them side by side.
static void keep_heap_together(void) {
  void **table = dlsym(RTLD_DEFAULT, "_ZTVN2v84base13PageAllocatorE");
  void *random_hint = dlsym(RTLD_DEFAULT, "_ZN2v84base13PageAllocator17GetRandomMmapAddrEv");
  for (int i = 0; table && random_hint && i < TABLE_WORDS; i++) {
    if (table[i] != random_hint) continue;
    // The page may hold code too, in a Node that was linked without a separate segment for its constants.
    char *page = (char *)((uintptr_t)&table[i] & -(uintptr_t)getpagesize());
    if (mprotect(page, getpagesize(), PROT_READ | PROT_WRITE | PROT_EXEC) == 0) table[i] = no_hint;
    return;
  }
}

// The copy takes the original's place in one step, so other threads may go on running in it.
static void replace_with_huge_pages(char *code, size_t size) {
  char *area = mmap(NULL, size + HUGE_PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (area == MAP_FAILED) return;
  char *copy = area + -(uintptr_t)area % HUGE_PAGE, *rest = copy;
  madvise(copy, size, MADV_HUGEPAGE);
  // In small pages, the copy would make each fork dearer. Of a huge one, the last part comes with the first.
  unsigned char is_huge = 1;
  for (char *page = copy; page < copy + size && is_huge & 1; page += HUGE_PAGE) {
    *(volatile char *)page = 1;
    if (mincore(page + HUGE_PAGE - getpagesize(), 1, &is_huge) != 0) is_huge = 0;
  }
  if (is_huge & 1) {
    memcpy(copy, code, size);
    if (mprotect(copy, size, PROT_READ | PROT_EXEC) == 0 &&
        mremap(copy, size, size, MREMAP_MAYMOVE | MREMAP_FIXED, code) != MAP_FAILED) {
      rest += size;
    }
  }
  munmap(area, copy - area), munmap(rest, area + size + HUGE_PAGE - rest);
}

static int move_segment_with(struct dl_phdr_info *object, size_t unused, void *function) {
  (void)unused;
  for (const ElfW(Phdr) *segment = object->dlpi_phdr; segment < object->dlpi_phdr + object->dlpi_phnum; segment++) {
    uintptr_t start = object->dlpi_addr + segment->p_vaddr, end = start + segment->p_filesz;
    if (segment->p_type != PT_LOAD || (uintptr_t)function < start || (uintptr_t)function >= end) continue;
    start += -start % HUGE_PAGE, end -= end % HUGE_PAGE;
    if (start < end) replace_with_huge_pages((char *)start, end - start);
    return 1;
  }
  return 0;
}

void lay_out_for_forks(void) {
  keep_heap_together();
// Other processors would need their instruction caches flushed, and may have other sizes of page.
#ifdef __x86_64__
  dl_iterate_phdr(move_segment_with, dlsym(RTLD_DEFAULT, "_ZN2v87Isolate10GetCurrentEv"));
#endif
}
