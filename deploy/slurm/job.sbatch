#!/bin/bash
#SBATCH --job-name=driftscale
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=04:00:00
#SBATCH --requeue

# This small job holds the client and the scheduler, and submits the workers' jobs itself.
# If it is pre-empted or runs out of time, submitting it again resumes the work.
#
# From the repository's root, with driftscale's environment active:
#     sbatch deploy/slurm/job.sbatch gdp1h /scratch/me/census --jobs 8 --interface ib0
set -euo pipefail
exec python "${DRIFTSCALE_CHECKOUT:-$SLURM_SUBMIT_DIR}/deploy/slurm/cluster.py" "$@"
