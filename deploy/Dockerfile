# From the repository's root: docker build -f deploy/Dockerfile -t sinkwatch .
FROM python:3.11-slim-bookworm

# rasterio's wheel needs libexpat1. PostgreSQL is for a site that names no database.
RUN mkdir -p /etc/postgresql-common/createcluster.d \
    && echo 'create_main_cluster = false' >/etc/postgresql-common/createcluster.d/no-cluster.conf \
    && apt-get update \
    && apt-get install -y --no-install-recommends libexpat1 postgresql \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml constraints.txt README.md LICENSE /src/
COPY sinkwatch /src/sinkwatch
RUN pip install --no-cache-dir --only-binary :all: --constraint /src/constraints.txt '/src[download]' \
    && useradd --uid 1000 --create-home sinkwatch \
    && install -d -o sinkwatch /site /var/cache/sinkwatch

USER sinkwatch
ENV NUMBA_CACHE_DIR=/var/cache/sinkwatch
WORKDIR /site
VOLUME /site
EXPOSE 8050
HEALTHCHECK --interval=60s --timeout=30s --start-period=120s \
    CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8050/healthz')"]
ENTRYPOINT ["sinkwatch"]
CMD ["run", "/site", "--host", "0.0.0.0", "--port", "8050"]
