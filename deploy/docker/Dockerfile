# From the top of the checkout: docker build -f deploy/docker/Dockerfile -t wattrig:local .
FROM python:3.11.13-slim-bookworm AS build
COPY . /source
RUN python -m venv /opt/wattrig \
    && /opt/wattrig/bin/pip install --no-cache-dir --constraint /source/constraints.txt "/source[tables]"

FROM python:3.11.13-slim-bookworm
COPY --from=build /opt/wattrig /opt/wattrig
COPY deploy/docker/run-rig.sh /usr/local/bin/run-rig
RUN useradd --system --uid 990 --groups dialout,plugdev wattrig \
    && install -d -o wattrig /data /provisioning
ENV PATH="/opt/wattrig/bin:$PATH" WATTRIG_STATE_DIR=/data/.machine
USER 990
WORKDIR /data
CMD ["wattrig", "demo"]
