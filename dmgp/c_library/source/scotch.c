/* libdmgp-scotch: graphs, architectures and strategies, for a program that links no Scotch.
 *
 * It only keeps what the program gives. libdmgp reads that as it would from Scotch, and computes.
 */
#define _GNU_SOURCE
#include "scotch.h"

#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>

#define TELL(place, value) (void)((place) && (*(place) = (value), 1))

static int refuse(const char *call, const char *cause) {
  fprintf(stderr, "dmgp: error: %s: %s\n", call, cause);
  return 1;
}

/* Scotch's other calls would crash on these structures, and these calls on Scotch's. */
__attribute__((constructor)) static void refuse_company(void) {
  if (dlsym(RTLD_DEFAULT, "SCOTCH_graphLoad"))
    exit(refuse("SCOTCH_graphInit", "the program links both dmgp's structures and Scotch; for "
                                    "its other calls, take its headers and -ldmgp-scotch -lscotch"));
  dlerror();
}

void SCOTCH_version(int *major, int *minor, int *patch) {
  *major = SCOTCH_VERSION, *minor = SCOTCH_RELEASE, *patch = SCOTCH_PATCHLEVEL;
}

int SCOTCH_numSizeof(void) { return sizeof(SCOTCH_Num); }

void SCOTCH_randomReset(void) {}

void SCOTCH_randomSeed(SCOTCH_Num seed) { (void)seed; }

/* Graphs */

int SCOTCH_graphInit(SCOTCH_Graph *graph) { return *graph = (SCOTCH_Graph){0}, 0; }

void SCOTCH_graphExit(SCOTCH_Graph *graph) { SCOTCH_graphInit(graph); }

void SCOTCH_graphFree(SCOTCH_Graph *graph) { SCOTCH_graphInit(graph); }

/* Fortran has no null pointer, so Scotch lets another array stand for one that is absent. */
static SCOTCH_Num *unless(const SCOTCH_Num *array, const SCOTCH_Num *other) {
  return array == other ? NULL : (SCOTCH_Num *)array;
}

int SCOTCH_graphBuild(SCOTCH_Graph *graph, SCOTCH_Num base, SCOTCH_Num nodes,
                      const SCOTCH_Num *starts, const SCOTCH_Num *ends, const SCOTCH_Num *weights,
                      const SCOTCH_Num *labels, SCOTCH_Num arcs, const SCOTCH_Num *neighbours,
                      const SCOTCH_Num *edge_weights) {
  if (base < 0 || base > 1 || nodes < 0 || arcs < 0)
    return refuse(__func__, "the base must be 0 or 1, and no size negative");
  if (!unless(ends, starts)) ends = starts ? starts + 1 : NULL;
  *graph = (SCOTCH_Graph){base, nodes, arcs, (SCOTCH_Num *)starts, (SCOTCH_Num *)ends,
                          unless(weights, starts), unless(labels, starts),
                          (SCOTCH_Num *)neighbours, unless(edge_weights, neighbours)};
  return 0;
}

void SCOTCH_graphSize(const SCOTCH_Graph *graph, SCOTCH_Num *nodes, SCOTCH_Num *arcs) {
  TELL(nodes, graph->nodes), TELL(arcs, graph->arcs);
}

void SCOTCH_graphData(const SCOTCH_Graph *graph, SCOTCH_Num *base, SCOTCH_Num *nodes,
                      SCOTCH_Num **starts, SCOTCH_Num **ends, SCOTCH_Num **weights,
                      SCOTCH_Num **labels, SCOTCH_Num *arcs, SCOTCH_Num **neighbours,
                      SCOTCH_Num **edge_weights) {
  SCOTCH_graphSize(graph, nodes, arcs);
  TELL(base, graph->base), TELL(starts, graph->starts), TELL(ends, graph->ends);
  TELL(weights, graph->weights), TELL(labels, graph->labels);
  TELL(neighbours, graph->neighbours), TELL(edge_weights, graph->edge_weights);
}

/* Architectures */

int SCOTCH_archInit(SCOTCH_Arch *arch) { return *arch = (SCOTCH_Arch){"", 0, 0, NULL}, 0; }

void SCOTCH_archExit(SCOTCH_Arch *arch) { free(arch->numbers), SCOTCH_archInit(arch); }

/* Its numbers are `count`, and then so many rows with an entry of each column. */
static int set(const char *call, SCOTCH_Arch *arch, const char *name, SCOTCH_Num count,
               int columns, const SCOTCH_Num *const *column) {
  if (count < 1) return refuse(call, "the count must be at least 1");
  SCOTCH_Num *numbers = malloc((1 + (size_t)count * columns) * sizeof *numbers), end = 0;
  if (!numbers) return refuse(call, "ran out of memory");
  numbers[end++] = count;
  for (SCOTCH_Num row = 0; columns && row < count; row++)
    for (int each = 0; each < columns; each++)
      if ((numbers[end++] = column[each][row]) < 1)
        return free(numbers), refuse(call, "every entry must be at least 1");
  free(arch->numbers);
  *arch = (SCOTCH_Arch){name, count, end, numbers};
  return 0;
}

int SCOTCH_archCmplt(SCOTCH_Arch *arch, SCOTCH_Num blocks) {
  return set(__func__, arch, "cmplt", blocks, 0, NULL);
}

int SCOTCH_archCmpltw(SCOTCH_Arch *arch, SCOTCH_Num blocks, const SCOTCH_Num *weights) {
  return set(__func__, arch, "cmpltw", blocks, 1, &weights);
}

int SCOTCH_archTleaf(SCOTCH_Arch *arch, SCOTCH_Num levels, const SCOTCH_Num *sizes,
                     const SCOTCH_Num *links) {
  if (set(__func__, arch, "tleaf", levels, 2, (const SCOTCH_Num *[]){sizes, links})) return 1;
  for (arch->size = 1; levels--;)
    if (__builtin_mul_overflow(arch->size, sizes[levels], &arch->size))
      return SCOTCH_archExit(arch), refuse(__func__, "the tree has too many leaves");
  return 0;
}

char *SCOTCH_archName(const SCOTCH_Arch *arch) { return (char *)arch->name; }

SCOTCH_Num SCOTCH_archSize(const SCOTCH_Arch *arch) { return arch->size; }

int SCOTCH_archSave(const SCOTCH_Arch *arch, FILE *stream) {
  fputs(arch->name, stream);
  for (SCOTCH_Num each = 0; each < arch->count; each++)
    fprintf(stream, " " SCOTCH_NUMSTRING, arch->numbers[each]);
  return fputc('\n', stream) == EOF;
}

/* Strategies, which are kept as text */

int SCOTCH_stratInit(SCOTCH_Strat *strat) { return strat->text = NULL, 0; }

void SCOTCH_stratExit(SCOTCH_Strat *strat) { free(strat->text), strat->text = NULL; }

void SCOTCH_stratFree(SCOTCH_Strat *strat) { SCOTCH_stratExit(strat); }

int SCOTCH_stratSave(const SCOTCH_Strat *strat, FILE *stream) {
  return fputs(strat->text ? strat->text : "", stream) == EOF;
}

int SCOTCH_stratGraphMap(SCOTCH_Strat *strat, const char *text) {
  free(strat->text);
  return !(strat->text = strdup(text));
}

int SCOTCH_stratGraphMapBuild(SCOTCH_Strat *strat, SCOTCH_Num flags, SCOTCH_Num blocks,
                              double imbalance) {
  char text[400];
  (void)flags, (void)blocks;
  /* Without a decimal point, which the program's locale might change. */
  snprintf(text, sizeof text, "r{bal=%.0fe-9}", imbalance * 1e9);
  return SCOTCH_stratGraphMap(strat, text);
}

int SCOTCH_stratGraphOrder(SCOTCH_Strat *strat, const char *text) {
  return SCOTCH_stratGraphMap(strat, text);
}

int SCOTCH_stratGraphOrderBuild(SCOTCH_Strat *strat, SCOTCH_Num flags, SCOTCH_Num levels,
                                double imbalance) {
  (void)flags, (void)levels, (void)imbalance;
  return SCOTCH_stratGraphOrder(strat, "n");
}
