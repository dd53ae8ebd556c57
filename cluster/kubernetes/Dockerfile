# The image of the scheduler and the workers. Build it from the root of the repository.
# Tasks travel as pickles, so give both versions as the client has them.
ARG PYTHON=3.12
FROM python:${PYTHON}-slim
ARG DASK

COPY pyproject.toml README.md LICENSE /opt/gendiff/
COPY gendiff /opt/gendiff/gendiff
RUN pip install --no-cache-dir /opt/gendiff "distributed==${DASK:?pass --build-arg DASK=VERSION}"

# The solvers are compiled on first use, for the node's own processor, and cached in this user's home.
RUN useradd --create-home --uid 1000 gendiff
USER 1000
WORKDIR /home/gendiff
