/* Written by `dmgp c-library`: the interface of ParMETIS 4, as libdmgp provides it.
 * This is a part of dmgp, under the MIT licence. See docs/c-library.md there. */
#ifndef DMGP_PARMETIS_H
#define DMGP_PARMETIS_H

#include <mpi.h>

#include "metis.h"

#define PARMETIS_MAJOR_VERSION 4
#define PARMETIS_MINOR_VERSION 0
#define PARMETIS_SUBMINOR_VERSION 3

/* For options[1]. Any bit makes a call report. */
#define PARMETIS_DBGLVL_TIME (1 << 0)
#define PARMETIS_DBGLVL_INFO (1 << 1)
#define PARMETIS_DBGLVL_PROGRESS (1 << 2)
#define PARMETIS_DBGLVL_REFINEINFO (1 << 3)
#define PARMETIS_DBGLVL_MATCHINFO (1 << 4)
#define PARMETIS_DBGLVL_RMOVEINFO (1 << 5)
#define PARMETIS_DBGLVL_REMAP (1 << 6)

/* For options[3]: a node's old block is its rank, or what `part` holds. */
#define PARMETIS_PSR_COUPLED 1
#define PARMETIS_PSR_UNCOUPLED 2

#ifdef __cplusplus
extern "C" {
#endif

/* All are collective over *comm. */

int ParMETIS_V3_PartKway(
    idx_t *vtxdist, idx_t *xadj, idx_t *adjncy, idx_t *vwgt, idx_t *adjwgt, idx_t *wgtflag,
    idx_t *numflag, idx_t *ncon, idx_t *nparts, real_t *tpwgts, real_t *ubvec, idx_t *options,
    idx_t *edgecut, idx_t *part, MPI_Comm *comm);

int ParMETIS_V3_PartGeomKway(
    idx_t *vtxdist, idx_t *xadj, idx_t *adjncy, idx_t *vwgt, idx_t *adjwgt, idx_t *wgtflag,
    idx_t *numflag, idx_t *ndims, real_t *xyz, idx_t *ncon, idx_t *nparts, real_t *tpwgts,
    real_t *ubvec, idx_t *options, idx_t *edgecut, idx_t *part, MPI_Comm *comm);

int ParMETIS_V3_RefineKway(
    idx_t *vtxdist, idx_t *xadj, idx_t *adjncy, idx_t *vwgt, idx_t *adjwgt, idx_t *wgtflag,
    idx_t *numflag, idx_t *ncon, idx_t *nparts, real_t *tpwgts, real_t *ubvec, idx_t *options,
    idx_t *edgecut, idx_t *part, MPI_Comm *comm);

int ParMETIS_V3_AdaptiveRepart(
    idx_t *vtxdist, idx_t *xadj, idx_t *adjncy, idx_t *vwgt, idx_t *vsize, idx_t *adjwgt,
    idx_t *wgtflag, idx_t *numflag, idx_t *ncon, idx_t *nparts, real_t *tpwgts, real_t *ubvec,
    real_t *itr, idx_t *options, idx_t *edgecut, idx_t *part, MPI_Comm *comm);

int ParMETIS_V3_PartMeshKway(
    idx_t *elmdist, idx_t *eptr, idx_t *eind, idx_t *elmwgt, idx_t *wgtflag, idx_t *numflag,
    idx_t *ncon, idx_t *ncommonnodes, idx_t *nparts, real_t *tpwgts, real_t *ubvec, idx_t *options,
    idx_t *edgecut, idx_t *part, MPI_Comm *comm);

/* Release *xadj and *adjncy with METIS_Free or free. */
int ParMETIS_V3_Mesh2Dual(
    idx_t *elmdist, idx_t *eptr, idx_t *eind, idx_t *numflag, idx_t *ncommonnodes, idx_t **xadj,
    idx_t **adjncy, MPI_Comm *comm);

/* libdmgp lacks these. A program that calls them links ParMETIS itself after it. */

int ParMETIS_V3_PartGeom(idx_t *vtxdist, idx_t *ndims, real_t *xyz, idx_t *part, MPI_Comm *comm);

int ParMETIS_V3_NodeND(
    idx_t *vtxdist, idx_t *xadj, idx_t *adjncy, idx_t *numflag, idx_t *options, idx_t *order,
    idx_t *sizes, MPI_Comm *comm);

int ParMETIS_V32_NodeND(
    idx_t *vtxdist, idx_t *xadj, idx_t *adjncy, idx_t *vwgt, idx_t *numflag, idx_t *mtype,
    idx_t *rtype, idx_t *p_nseps, idx_t *s_nseps, real_t *ubfrac, idx_t *seed, idx_t *dbglvl,
    idx_t *order, idx_t *sizes, MPI_Comm *comm);

#ifdef __cplusplus
}
#endif
#endif
