# Any Debian-like image with Python 3.11 or later, and its venv module, will do.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS base
# numba would key its machine code by the builder's CPU, and compile again on any other.
ENV PATH=/opt/venv/bin:$PATH \
    NUMBA_CPU_NAME=generic

FROM base AS build
WORKDIR /source
COPY requirements.txt ./
RUN python3 -m venv /opt/venv \
    && pip install --no-cache-dir --only-binary :all: --require-hashes -r requirements.txt
COPY pyproject.toml README.md LICENSE ./
COPY adapters adapters
COPY placement_service placement_service
RUN pip install --no-cache-dir --no-deps . \
    && pip check \
    && python3 -P -c "from placement_service.solvers.warm_up import warm_up; warm_up()"

FROM base
RUN groupadd --gid 10001 vnfplace \
    && useradd --no-log-init --uid 10001 --gid 10001 --home-dir /var/lib/vnfplace vnfplace \
    && install -d -o 10001 -g 10001 /var/lib/vnfplace
COPY --from=build /opt/venv /opt/venv
# The server refuses this address until it is given tokens or mutual TLS.
ENV VNFPLACE_LISTEN=0.0.0.0:50051 \
    VNFPLACE_METRICS_LISTEN=127.0.0.1:9464 \
    NUMBA_CACHE_LOCATOR_CLASSES=placement_service.solvers.prebuilt.Locator
USER 10001:10001
# The default ledger is a file in the current folder.
WORKDIR /var/lib/vnfplace
VOLUME /var/lib/vnfplace
EXPOSE 50051 9464
# Over HTTP, since a gRPC check would need a certificate under mutual TLS.
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["python3", "-I", "-c", \
    "import http.client, os; \
    server = http.client.HTTPConnection('127.0.0.1:' + os.environ['VNFPLACE_METRICS_LISTEN'].split(':')[-1]); \
    server.request('GET', '/readyz'); \
    raise SystemExit(server.getresponse().status != 200)"]
ENTRYPOINT ["vnfplace"]
CMD ["serve"]
