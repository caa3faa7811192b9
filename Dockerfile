FROM python:3.11-slim-bookworm AS build
RUN apt-get update && apt-get install --yes --no-install-recommends gcc libc6-dev
WORKDIR /source
COPY pyproject.toml setup.py README.md LICENSE ./
COPY build_support build_support
COPY protocol protocol
COPY client client
COPY server server
COPY apps apps
RUN python -m venv /opt/tradehall \
    && TRADEHALL_REQUIRE_COMPILED=1 /opt/tradehall/bin/pip install --no-cache-dir ".[all]"

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --no-create-home tradehall && install --directory --owner tradehall /data
COPY --from=build /opt/tradehall /opt/tradehall
ENV PATH=/opt/tradehall/bin:$PATH
# Inside a container, loopback is out of everyone's reach. Publish the ports on 127.0.0.1 instead.
ENV TRADEHALL_HOST=0.0.0.0
ENV TRADEHALL_PORT=7001
ENV TRADEHALL_FEED_PORT=7002
ENV TRADEHALL_FIX_PORT=7003
ENV TRADEHALL_HTTP_PORT=8080
USER 10001
WORKDIR /data
EXPOSE 7001 7002 7003 7004 8080
HEALTHCHECK --interval=5s --timeout=5s --start-period=60s CMD ["python", "-c", \
    "import os, sys, http.client as h; c = h.HTTPConnection('127.0.0.1', int(os.environ['TRADEHALL_HTTP_PORT'])); c.request('GET', '/healthz'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["tradehall"]
CMD ["demo"]
