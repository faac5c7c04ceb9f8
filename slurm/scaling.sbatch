#!/bin/bash
# Strong and weak scaling of one model, on 1, 2, 4, ... ranks up to the whole allocation.
#
#   sbatch slurm/scaling.sbatch MODEL FOLDER [options of qeuler run]
#
# It leaves scaling.csv and scaling.png in FOLDER. Times are of whole commands, start-up included.

# ---- Site settings ----
#SBATCH --job-name=qeuler-scaling
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --cpus-per-task=1
#SBATCH --exclusive
#SBATCH --time=01:00:00
# module load python mpich; source ~/venv/bin/activate
MPI=${QEULER_MPI:-pmi2}  # pmi2 for MPICH and Intel MPI, pmix for Open MPI; see srun --mpi=list
EACH=${QEULER_REPLICATIONS_PER_RANK:-200}  # enough for some tens of seconds on one rank
REPORT=${QEULER_SCALING_REPORT:-slurm/scaling_report.py}  # from the folder of submission
# -----------------------

set -eu
model=${1:?give a model} folder=${2:?give a folder for the results}
shift 2
options=("$@")
[[ -f $REPORT ]] || { echo "$REPORT is not here: submit from the folder above slurm/" >&2; exit 2; }
[[ ! -e $folder/times.csv ]] || { echo "$folder holds a study already" >&2; exit 2; }
mkdir -p -- "$folder"
per_node=$(((SLURM_NTASKS + SLURM_JOB_NUM_NODES - 1) / SLURM_JOB_NUM_NODES))

simulate() {  # RANKS REPLICATIONS
    srun --mpi="$MPI" --ntasks="$1" --nodes=$((($1 + per_node - 1) / per_node)) \
        --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --wait=60 --kill-on-bad-exit=0 \
        qeuler run "$model" --replications "$2" --seed 1 "${options[@]}" >/dev/null
}

measure() {  # STUDY RANKS REPLICATIONS
    local began
    began=$(date +%s%N)
    simulate "$2" "$3"
    echo "$1,$2,$3,$((($(date +%s%N) - began) / 1000000))" >>"$folder/times.csv"
}

qeuler compile "$model" "${options[@]}"
simulate "$SLURM_NTASKS" "$SLURM_NTASKS"  # so that every node has read the files once
echo study,ranks,replications,milliseconds >"$folder/times.csv"
for ((ranks = 1; ranks < 2 * SLURM_NTASKS; ranks *= 2)); do
    used=$((ranks < SLURM_NTASKS ? ranks : SLURM_NTASKS))
    measure strong "$used" $((EACH * SLURM_NTASKS))
    measure weak "$used" $((EACH * used))
done
python "$REPORT" "$folder"
