#!/usr/bin/env bash
#SBATCH --job-name=dmgp
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=2
#SBATCH --exclusive
#SBATCH --time=00:30:00
#
# A few ranks per node, whose threads share its cores:
#   sbatch --nodes=4 --ntasks-per-node=8 launch/slurm-threads.sbatch partition GRAPH -k 1024
# DMGP_PYTHON names the Python that has dmgp; the default is ./.venv if there is one.
# SLURM_MPI_TYPE overrides the choice of srun --mpi. Without arguments, it runs a small example.
set -euo pipefail
[ $# -gt 0 ] || set -- partition gen:rmat,n=2^18,m=2^22 -k 16

python=${DMGP_PYTHON:-$SLURM_SUBMIT_DIR/.venv/bin/python}
[ -n "${DMGP_PYTHON:-}" ] || [ -x "$python" ] || python=python3
if [ -z "${SLURM_MPI_TYPE:-}" ]; then
  vendor=$(MPI4PY_RC_INITIALIZE=0 "$python" -c "from mpi4py import MPI; print(MPI.get_vendor()[0])")
  if [ "$vendor" = "Open MPI" ]; then SLURM_MPI_TYPE=pmix; else SLURM_MPI_TYPE=pmi2; fi
fi

# Since SLURM 22.05, srun does not inherit the cores per task. dmgp starts a thread on each.
export SLURM_CPUS_PER_TASK=${SLURM_CPUS_PER_TASK:-$((SLURM_CPUS_ON_NODE / SLURM_NTASKS_PER_NODE))}
exec srun --mpi="$SLURM_MPI_TYPE" --kill-on-bad-exit --cpus-per-task="$SLURM_CPUS_PER_TASK" \
  "$python" -m dmgp "$@"
