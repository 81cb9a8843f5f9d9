#!/bin/bash
# A Slurm job on four GPUs that resumes by itself. Slurm requeues it when it is
# pre-empted, and it requeues itself two minutes before its time limit.
#SBATCH --job-name=wlno
#SBATCH --nodes=2 --ntasks-per-node=2 --gpus-per-node=2 --cpus-per-task=4
#SBATCH --time=04:00:00
#SBATCH --requeue --open-mode=append --signal=B:USR1@120

# Requeueing sends the tasks SIGTERM, on which wlno saves a checkpoint.
trap 'scontrol requeue "$SLURM_JOB_ID"; wait' USR1
srun wlno train -problem darcy -device cuda -out "runs/darcy-$SLURM_JOB_ID" -resume &
wait $!
