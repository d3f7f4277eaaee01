# From the repository's root: docker build -f deploy/Dockerfile -t driftscale .
FROM python:3.12-slim

COPY pyproject.toml README.md LICENSE /src/
COPY driftscale /src/driftscale
RUN pip install --no-cache-dir "/src[cluster,s3]" \
    && rm -r /src \
    && useradd --create-home --uid 1000 drifter \
    && install -d -o drifter /data

# Any user id can write here, so that `docker run --user` works too.
ENV NUMBA_CACHE_DIR=/tmp/numba MPLCONFIGDIR=/tmp/matplotlib
USER 1000
WORKDIR /data
CMD ["driftscale", "--help"]
