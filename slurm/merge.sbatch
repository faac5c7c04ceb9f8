#!/bin/bash
# Join the parts that array.sbatch left in FOLDER. The result equals that of a single run.
#
#   sbatch --dependency=afterok:ARRAY_JOB slurm/merge.sbatch FOLDER OUTPUT [--compression]
#
# With --ntasks above 1, MPI ranks share the copying.

# ---- Site settings ----
#SBATCH --job-name=qeuler-merge
#SBATCH --ntasks=1
#SBATCH --time=00:30:00
#SBATCH --kill-on-invalid-dep=yes
# module load python; source ~/venv/bin/activate
MPI=${QEULER_MPI:-pmi2}  # pmi2 for MPICH and Intel MPI, pmix for Open MPI; see srun --mpi=list
# -----------------------

set -eu
folder=${1:?give the folder of the parts} output=${2:?give an output file}
shift 2

launcher=()
((${SLURM_NTASKS:-1} == 1)) || launcher=(srun --mpi="$MPI" --wait=60 --kill-on-bad-exit=0)
${launcher[@]+"${launcher[@]}"} qeuler merge "$folder"/part*.h5 --output "$output" "$@"
