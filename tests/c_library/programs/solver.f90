! A ring and a row of segments, numbered from 1, through the Fortran names. Rank 0 prints the cuts.
program solver
  use iso_c_binding
  use mpi
  implicit none
  integer, parameter :: owned = 100
  integer, external :: ParMETIS_V3_PartKway, METIS_PartGraphKway
  integer :: rank, ranks, error, n, i, status, ring_cut, repart_cut, mesh_cut, serial_cut
  integer :: xadj(owned + 1), adjncy(2 * owned), eind(2 * owned), part(owned), options(40)
  integer, allocatable :: vtxdist(:)
  integer, pointer :: none(:) => null(), offsets(:), neighbours(:)
  type(c_ptr) :: dual_xadj, dual_adjncy
  real :: tpwgts(4) = 0.25, halves(2) = 0.5, ubvec(1) = 1.03

  ! METIS's calls need no MPI, and start none.
  call ring(0, owned)
  call METIS_SetDefaultOptions(options)
  options(18) = 1
  status = METIS_PartGraphKway(owned, 1, xadj, adjncy, none, none, none, 4, tpwgts, ubvec, &
                               options, serial_cut, part)
  if (status /= 1 .or. minval(part) /= 1 .or. maxval(part) /= 4) error stop "METIS_PartGraphKway"

  call MPI_Init(error)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank, error)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks, error)
  n = owned * ranks
  vtxdist = [(1 + owned * i, i = 0, ranks)]
  call ring(owned * rank, n)
  options = 0
  status = ParMETIS_V3_PartKway(vtxdist, xadj, adjncy, none, none, 0, 1, 1, 4, tpwgts, ubvec, &
                                options, ring_cut, part, MPI_COMM_WORLD)
  if (status /= 1 .or. minval(part) < 1 .or. maxval(part) > 4) error stop "PartKway"

  call ParMETIS_V3_AdaptiveRepart(vtxdist, xadj, adjncy, none, none, none, 0, 1, 1, ranks, halves, &
                                  ubvec, 1000.0, options, repart_cut, part, MPI_COMM_WORLD)
  if (any(part /= rank + 1)) error stop "AdaptiveRepart"

  eind = [(owned * rank + i, owned * rank + i + 1, i = 1, owned)]
  call ParMETIS_V3_PartMeshKway(vtxdist, xadj, eind, none, 0, 1, 1, 1, 4, tpwgts, ubvec, options, &
                                mesh_cut, part, MPI_COMM_WORLD)
  call ParMETIS_V3_Mesh2Dual(vtxdist, xadj, eind, 1, 1, dual_xadj, dual_adjncy, MPI_COMM_WORLD)
  call c_f_pointer(dual_xadj, offsets, [owned + 1])
  call c_f_pointer(dual_adjncy, neighbours, [offsets(owned + 1) - 1])
  if (any(neighbours(offsets(2):offsets(3) - 1) /= owned * rank + [1, 3])) error stop "Mesh2Dual"
  call METIS_Free(offsets)
  call METIS_Free(neighbours)

  if (rank == 0) print *, serial_cut, ring_cut, repart_cut, mesh_cut
  call MPI_Finalize(error)

contains

  subroutine ring(before, nodes)
    integer, intent(in) :: before, nodes
    xadj = [(1 + 2 * i, i = 0, owned)]
    adjncy = [(1 + modulo(before + i - 2, nodes), 1 + modulo(before + i, nodes), i = 1, owned)]
  end subroutine
end program
