/* Finding the widths and the layout of options that a program was compiled for.
 *
 * If it has loaded a METIS of its own, they are that library's. No symbol names them, and the
 * version does not settle them, so that METIS is given a few tiny problems.
 */
#define _GNU_SOURCE
#include "interface.h"

#include <dlfcn.h>
#include <fenv.h>
#include <limits.h>
#include <link.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "build.h"
#include "metis.h"

/* dmgp's metis.h defines this. Naming it here makes the linker export it from a program. */
extern int dmgp_own_headers __attribute__((weak));

static Interface interface = {IDXTYPEWIDTH, REALTYPEWIDTH, METIS_OPTION_NUMBERING};

/* Trying a METIS out */

enum { NODES = 16, ROOM = 2 * METIS_NOPTIONS };

typedef int Split(void *, void *, void *, void *, void *, void *, void *, void *, void *, void *,
                  void *, void *, void *);
typedef union {
  int32_t narrow[ROOM];
  int64_t wide[ROOM];
} Indices;

static void set(Indices *array, int place, int value) {
  if (interface.index_width == 32)
    array->narrow[place] = value;
  else
    array->wide[place] = value;
}

static int index_width_of(int (*set_default_options)(void *)) {
  Indices options;
  memset(&options, 1, sizeof options);
  int32_t untouched = options.narrow[0];
  set_default_options(&options);
  return options.narrow[METIS_NOPTIONS] == untouched ? 32 : 64;
}

/* Bisect nodes without edges, with the option in this place set to 1. Count those in block 0.
 * The arrays are sound whether they are read as counting from 0 or from 1. */
static int nodes_in_block_0(Split *split, int place, void *tpwgts) {
  Indices nodes, kinds, blocks, xadj, adjncy, options, cut, part;
  set(&nodes, 0, NODES), set(&kinds, 0, 1), set(&blocks, 0, 2);
  for (int each = 0; each < ROOM; each++) {
    set(&xadj, each, 1), set(&adjncy, each, 1), set(&part, each, -1);
    set(&options, each, each == place ? 1 : -1);
  }
  split(&nodes, &kinds, &xadj, &adjncy, NULL, NULL, NULL, &blocks, tpwgts, NULL, &options, &cut,
        &part);
  int count = 0;
  for (int node = 0; node < NODES; node++)
    count += !(interface.index_width == 32 ? part.narrow[node] : part.wide[node]);
  return count;
}

/* The shares are 3/4 and 1/4 as floats, and 2^-21 and nearly 1 as doubles. */
static int real_width_of(Split *split) {
  union {
    float narrow[4];
    double wide[2];
  } shares = {.narrow = {0.75f, 0.25f}};
  shares.wide[1] = 1 - shares.wide[0];
  return nodes_in_block_0(split, -1, &shares) > NODES / 2 ? 32 : 64;
}

static int numbering_of(Split *split) {
  const int places[] = {DMGP_NUMBERING_PLACES};
  for (size_t each = 0; each < sizeof places / sizeof *places; each++)
    if (!nodes_in_block_0(split, places[each], NULL)) return places[each];
  return 0;
}

/* METIS seeds rand, sets signal handlers and computes in floating point. None of it is to show. */
static void try_out(Split *split) {
  struct sigaction on_abort, on_termination;
  int32_t state[64];
  fenv_t floating;
  sigaction(SIGABRT, NULL, &on_abort), sigaction(SIGTERM, NULL, &on_termination);
  char *programs_state = initstate(1, (char *)state, sizeof state);
  feholdexcept(&floating);

  int numbering = numbering_of(split);
  interface.real_width = real_width_of(split);
  if (numbering)
    interface.numbering = numbering;
  else
    fprintf(stderr, "dmgp: warning: the program's METIS has an unknown layout of options\n");

  fesetenv(&floating);
  setstate(programs_state);
  sigaction(SIGABRT, &on_abort, NULL), sigaction(SIGTERM, &on_termination, NULL);
}

/* Searching the loaded libraries. A plugin's symbols are not among the global ones. */

typedef struct {
  int to_skip;
  char path[PATH_MAX];
} Place;

static int copy_path(struct dl_phdr_info *library, size_t size, void *given) {
  Place *place = given;
  (void)size;
  return !place->to_skip-- && snprintf(place->path, PATH_MAX, "%s", library->dlpi_name) >= 0;
}

static int is_ours(void *symbol) {
  Dl_info home;
  return dladdr(symbol, &home) && !strcmp(basename(home.dli_fname), DMGP_FILE);
}

/* An empty path stands for the global symbols. */
static void *defined_in(const char *path, const char *name) {
  void *library = dlopen(*path ? path : NULL, RTLD_LAZY | RTLD_NOLOAD);
  void *found = library ? dlsym(library, name) : NULL;
  if (library) dlclose(library);
  return found;
}

/* The first definition outside libdmgp. dlopen must not be called within dl_iterate_phdr. */
static void *loaded(const char *name) {
  for (int number = 0;; number++) {
    Place place = {.to_skip = number};
    if (!dl_iterate_phdr(copy_path, &place)) return NULL;
    void *found = defined_in(place.path, name);
    if (found && !is_ours(found)) return found;
  }
}

/* The definition that libdmgp's hides. Other plugins count only if their calls come here too. */
static void *hidden(const char *name) {
  void *next = dlsym(RTLD_NEXT, name);
  return next || !is_ours(defined_in("", name)) ? next : loaded(name);
}

void *callers_definition(const char *name, void *caller) {
  Dl_info home;
  void *found = dlsym(RTLD_NEXT, name);
  if (!found && dladdr(caller, &home)) found = defined_in(home.dli_fname, name);
  if (!found || is_ours(found)) found = loaded(name);
  dlerror();
  return found;
}

/* A METIS that is tried out may call libdmgp in turn. */
static __thread int is_finding;

static void find_interface(void) {
  void *set_default_options = hidden("METIS_SetDefaultOptions");
  /* The k-way call would call this one, and so libdmgp's. */
  void *split = hidden("METIS_PartGraphRecursive");
  if (set_default_options && split && !&dmgp_own_headers && !loaded("dmgp_own_headers")) {
    is_finding = 1;
    interface.index_width = index_width_of(set_default_options);
    /* Scotch's stand-ins tell no more, since they pass over most options. */
    if (loaded("libmetis__SetupCtrl") || !loaded("SCOTCH_graphInit")) try_out(split);
    is_finding = 0;
  }
  dlerror(); /* The program is not to find our failed searches there. */
}

const Interface *programs_interface(void) {
  static pthread_once_t found = PTHREAD_ONCE_INIT;
  if (DMGP_ANSWERS_METIS && !is_finding) pthread_once(&found, find_interface);
  return &interface;
}
