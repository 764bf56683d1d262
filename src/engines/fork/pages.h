// What fork.c may ask of pages.c.
#pragma GCC visibility push(hidden)

void let_memory_fork(void);
void pack_heap(void);
void share_page_notes(void);
void note_used_pages(void);
void touch_usual_pages(void);

#pragma GCC visibility pop
