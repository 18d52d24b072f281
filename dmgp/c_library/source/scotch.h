/* Written by `dmgp c-library`: the calls of Scotch 7 that dmgp answers without Scotch.
 *
 * The names and arguments are those of Scotch, by Francois Pellegrini and others. This file is
 * dmgp's own, and under its licence. Link with -ldmgp-scotch -ldmgp-scotch-structures,
 * and not with Scotch.
 */
#ifndef DMGP_SCOTCH_H
#define DMGP_SCOTCH_H

#include <inttypes.h>
#include <stdio.h>

#define SCOTCH_VERSION 7
#define SCOTCH_RELEASE 0
#define SCOTCH_PATCHLEVEL 3

typedef int@INDEX_WIDTH@_t SCOTCH_Num;
#define SCOTCH_NUMMAX INT@INDEX_WIDTH@_MAX
#define SCOTCH_NUMSTRING "%" PRId@INDEX_WIDTH@

/* These only advise. */
#define SCOTCH_STRATDEFAULT 0
#define SCOTCH_STRATQUALITY (1 << 0)
#define SCOTCH_STRATSPEED (1 << 1)
#define SCOTCH_STRATBALANCE (1 << 2)
#define SCOTCH_STRATSAFETY (1 << 3)
#define SCOTCH_STRATSCALABILITY (1 << 4)
#define SCOTCH_STRATRECURSIVE (1 << 8)
#define SCOTCH_STRATREMAP (1 << 9)
#define SCOTCH_STRATLEVELMAX (1 << 12)
#define SCOTCH_STRATLEVELMIN (1 << 13)
#define SCOTCH_STRATLEAFSIMPLE (1 << 14)
#define SCOTCH_STRATSEPASIMPLE (1 << 15)
#define SCOTCH_STRATDISCONNECTED (1 << 16)

/* The members are not for the program. A graph keeps the program's arrays, and no copies. */
typedef struct {
  SCOTCH_Num base, nodes, arcs;
  SCOTCH_Num *starts, *ends, *weights, *labels, *neighbours, *edge_weights;
} SCOTCH_Graph;
typedef struct { const char *name; SCOTCH_Num size, count, *numbers; } SCOTCH_Arch;
typedef struct { char *text; } SCOTCH_Strat;
typedef struct { char unused; } SCOTCH_Mapping;
typedef struct { char unused; } SCOTCH_Ordering;

#ifdef __cplusplus
extern "C" {
#endif

void SCOTCH_version(int *major, int *minor, int *patch);
int SCOTCH_numSizeof(void);
/* The answer depends on no generator's state. Its seed is a setting of dmgp's. */
void SCOTCH_randomReset(void);
void SCOTCH_randomSeed(SCOTCH_Num seed);

int SCOTCH_graphInit(SCOTCH_Graph *graph);
void SCOTCH_graphExit(SCOTCH_Graph *graph);
void SCOTCH_graphFree(SCOTCH_Graph *graph);
int SCOTCH_graphBuild(SCOTCH_Graph *graph, SCOTCH_Num base, SCOTCH_Num nodes,
                      const SCOTCH_Num *starts, const SCOTCH_Num *ends, const SCOTCH_Num *weights,
                      const SCOTCH_Num *labels, SCOTCH_Num arcs, const SCOTCH_Num *neighbours,
                      const SCOTCH_Num *edge_weights);
int SCOTCH_graphCheck(const SCOTCH_Graph *graph);
void SCOTCH_graphSize(const SCOTCH_Graph *graph, SCOTCH_Num *nodes, SCOTCH_Num *arcs);
void SCOTCH_graphData(const SCOTCH_Graph *graph, SCOTCH_Num *base, SCOTCH_Num *nodes,
                      SCOTCH_Num **starts, SCOTCH_Num **ends, SCOTCH_Num **weights,
                      SCOTCH_Num **labels, SCOTCH_Num *arcs, SCOTCH_Num **neighbours,
                      SCOTCH_Num **edge_weights);

int SCOTCH_archInit(SCOTCH_Arch *arch);
void SCOTCH_archExit(SCOTCH_Arch *arch);
int SCOTCH_archCmplt(SCOTCH_Arch *arch, SCOTCH_Num blocks);
int SCOTCH_archCmpltw(SCOTCH_Arch *arch, SCOTCH_Num blocks, const SCOTCH_Num *weights);
int SCOTCH_archTleaf(SCOTCH_Arch *arch, SCOTCH_Num levels, const SCOTCH_Num *sizes,
                     const SCOTCH_Num *links);
char *SCOTCH_archName(const SCOTCH_Arch *arch);
SCOTCH_Num SCOTCH_archSize(const SCOTCH_Arch *arch);
int SCOTCH_archSave(const SCOTCH_Arch *arch, FILE *stream);

int SCOTCH_stratInit(SCOTCH_Strat *strat);
void SCOTCH_stratExit(SCOTCH_Strat *strat);
void SCOTCH_stratFree(SCOTCH_Strat *strat);
int SCOTCH_stratSave(const SCOTCH_Strat *strat, FILE *stream);
int SCOTCH_stratGraphMap(SCOTCH_Strat *strat, const char *text);
int SCOTCH_stratGraphMapBuild(SCOTCH_Strat *strat, SCOTCH_Num flags, SCOTCH_Num blocks,
                              double imbalance);
int SCOTCH_stratGraphOrder(SCOTCH_Strat *strat, const char *text);
int SCOTCH_stratGraphOrderBuild(SCOTCH_Strat *strat, SCOTCH_Num flags, SCOTCH_Num levels,
                                double imbalance);

int SCOTCH_graphPart(SCOTCH_Graph *graph, SCOTCH_Num blocks, SCOTCH_Strat *strat, SCOTCH_Num *part);
int SCOTCH_graphMap(SCOTCH_Graph *graph, const SCOTCH_Arch *arch, SCOTCH_Strat *strat,
                    SCOTCH_Num *part);
int SCOTCH_graphMapInit(const SCOTCH_Graph *graph, SCOTCH_Mapping *mapping, const SCOTCH_Arch *arch,
                        SCOTCH_Num *part);
int SCOTCH_graphMapCompute(SCOTCH_Graph *graph, SCOTCH_Mapping *mapping, SCOTCH_Strat *strat);
void SCOTCH_graphMapExit(const SCOTCH_Graph *graph, SCOTCH_Mapping *mapping);

/* Each node's position, each position's node, and the column blocks. Any may be null. */
#define DMGP_ORDERING_ARRAYS                                                           \
  SCOTCH_Num *positions, SCOTCH_Num *nodes, SCOTCH_Num *blocks, SCOTCH_Num *starts, \
      SCOTCH_Num *parents
int SCOTCH_graphOrder(SCOTCH_Graph *graph, SCOTCH_Strat *strat, DMGP_ORDERING_ARRAYS);
int SCOTCH_graphOrderList(SCOTCH_Graph *graph, SCOTCH_Num listed, const SCOTCH_Num *list,
                          SCOTCH_Strat *strat, DMGP_ORDERING_ARRAYS);
int SCOTCH_graphOrderInit(const SCOTCH_Graph *graph, SCOTCH_Ordering *ordering,
                          DMGP_ORDERING_ARRAYS);
int SCOTCH_graphOrderCompute(SCOTCH_Graph *graph, SCOTCH_Ordering *ordering, SCOTCH_Strat *strat);
int SCOTCH_graphOrderComputeList(SCOTCH_Graph *graph, SCOTCH_Ordering *ordering, SCOTCH_Num listed,
                                 const SCOTCH_Num *list, SCOTCH_Strat *strat);
void SCOTCH_graphOrderExit(const SCOTCH_Graph *graph, SCOTCH_Ordering *ordering);

#ifdef __cplusplus
}
#endif
#endif
