// Tracing a process that Node itself spawned. At each SIGCHLD, libuv calls waitpid for each of its children. The kernel
// tells a tracer's process of stops too, and libuv would take one for the child's exit, which Lode would never hear of.
// So libuv's calls come here: a hidden child has nothing to report, and afterwards it has the exit that Lode collected.
#include "addon.h"

#include <dlfcn.h>
#include <link.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

struct child {
  pid_t pid;
  bool is_hidden, has_ended;
  int status;
  struct child *next;
};

static struct child *children;
// Each of Node's workers has children of its own.
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static struct child **link_to(pid_t pid) {
  struct child **link = &children;
  while (*link && (*link)->pid != pid) link = &(*link)->next;
  return link;
}

static void forget(struct child **link) {
  struct child *child = *link;
  *link = child->next;
  free(child);
}

static pid_t wait_for_node(pid_t pid, int *status, int options) {
  if (!(options & WNOHANG)) return syscall(SYS_wait4, pid, status, options, NULL);
  pthread_mutex_lock(&lock);
  struct child **link = link_to(pid), *child = *link;
  pid_t result = child && child->is_hidden ? 0 : syscall(SYS_wait4, pid, status, options, NULL);
  int error = errno;
  if (child && !child->is_hidden) {
    // Where the kernel knows the id, it is a later child's.
    if (result < 0 && status) *status = child->status;
    if (result < 0) result = pid;
    forget(link);
  }
  pthread_mutex_unlock(&lock);
  errno = error;
  return result;
}

void child_has_ended(pid_t pid, int status) {
  pthread_mutex_lock(&lock);
  struct child *child = *link_to(pid);
  if (child && child->is_hidden) child->has_ended = true, child->status = status;
  pthread_mutex_unlock(&lock);
}

static const ElfW(Phdr) *segment_at(const struct dl_phdr_info *file, ElfW(Word) type, uintptr_t address) {
  for (const ElfW(Phdr) *segment = file->dlpi_phdr; segment < file->dlpi_phdr + file->dlpi_phnum; segment++)
    if (segment->p_type == type && address - file->dlpi_addr - segment->p_vaddr < segment->p_memsz) return segment;
  return NULL;
}

static uintptr_t dynamic_value(const struct dl_phdr_info *file, ElfW(Sxword) tag) {
  for (const ElfW(Phdr) *segment = file->dlpi_phdr; segment < file->dlpi_phdr + file->dlpi_phnum; segment++)
    if (segment->p_type == PT_DYNAMIC)
      for (const ElfW(Dyn) *entry = (void *)(file->dlpi_addr + segment->p_vaddr); entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag == tag) return entry->d_un.d_val;
  return 0;
}

// glibc relocates these in place, and musl does not.
static const void *dynamic_table(const struct dl_phdr_info *file, ElfW(Sxword) tag) {
  uintptr_t address = dynamic_value(file, tag);
  return (void *)(address < file->dlpi_addr ? file->dlpi_addr + address : address);
}

static bool redirect_slot(const struct dl_phdr_info *file, uintptr_t slot) {
  uintptr_t page_size = sysconf(_SC_PAGESIZE), page = slot & -page_size;
  if (mprotect((void *)page, page_size, PROT_READ | PROT_WRITE) < 0) return false;
  __atomic_store_n((void **)slot, (void *)wait_for_node, __ATOMIC_SEQ_CST);
  // The loader protects only the pages whose last byte is in this segment.
  if (segment_at(file, PT_GNU_RELRO, page + page_size - 1)) mprotect((void *)page, page_size, PROT_READ);
  return true;
}

// For dl_iterate_phdr, which ends at the first result that is not 0.
static int redirect_in_libuv(struct dl_phdr_info *file, size_t size, void *libuv_function) {
  (void)size;
  if (!segment_at(file, PT_LOAD, (uintptr_t)libuv_function)) return 0;
  const ElfW(Sym) *symbols = dynamic_table(file, DT_SYMTAB);
  const char *names = dynamic_table(file, DT_STRTAB);
  static const ElfW(Sxword) tables[][2] = {{DT_JMPREL, DT_PLTRELSZ}, {DT_RELA, DT_RELASZ}};
  for (int table = 0; table < 2; table++) {
    const ElfW(Rela) *relocations = dynamic_table(file, tables[table][0]);
    for (size_t i = 0; i < dynamic_value(file, tables[table][1]) / sizeof *relocations; i++)
      if (strcmp(names + symbols[ELF64_R_SYM(relocations[i].r_info)].st_name, "waitpid") == 0)
        return redirect_slot(file, file->dlpi_addr + relocations[i].r_offset) ? 1 : -1;
  }
  return -1;
}

// hideChild(pid): keeps a child from Node until showChild.
static napi_value hide_child(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  static bool is_redirected;
  errno = ENOSYS;
  if (!is_redirected) is_redirected = dl_iterate_phdr(redirect_in_libuv, dlsym(RTLD_DEFAULT, "uv_spawn")) > 0;
  struct child *child = is_redirected ? malloc(sizeof *child) : NULL;
  if (!child) return outcome(env, -1);
  *child = (struct child){.pid = integer(env, argv[0]), .is_hidden = true};
  pthread_mutex_lock(&lock);
  if (*link_to(child->pid)) forget(link_to(child->pid));
  *link_to(child->pid) = child;
  pthread_mutex_unlock(&lock);
  return outcome(env, 0);
}

// showChild(pid): for one that is no longer traced. Node then looks whether it has ended.
static napi_value show_child(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  pthread_mutex_lock(&lock);
  struct child **link = link_to(integer(env, argv[0]));
  bool was_hidden = *link && (*link)->is_hidden;
  if (was_hidden && (*link)->has_ended) (*link)->is_hidden = false;
  else if (was_hidden) forget(link);
  pthread_mutex_unlock(&lock);
  return outcome(env, was_hidden ? raise(SIGCHLD) : 0);
}

void export_node_children(napi_env env, napi_value exports) {
  const napi_property_descriptor functions[] = {
      EXPORT("hideChild", hide_child),
      EXPORT("showChild", show_child),
  };
  DEFINE(functions);
}
