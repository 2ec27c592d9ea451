# From the top of the repository: docker build -f deploy/Dockerfile -t reliamon:0.2.0 .
FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml README.md ./
COPY reliamon reliamon
RUN python -m venv /opt/reliamon && /opt/reliamon/bin/pip install --no-cache-dir ".[postgresql]"

FROM python:3.11-slim-bookworm
# A new volume takes its owner from the folder that it is mounted on.
RUN groupadd --gid 10877 reliamon \
    && useradd --uid 10877 --gid 10877 --home-dir /var/lib/reliamon --shell /usr/sbin/nologin reliamon \
    && install -d -o reliamon -g reliamon /var/lib/reliamon /rules
COPY --from=build /opt/reliamon /opt/reliamon
ENV PATH=/opt/reliamon/bin:$PATH PYTHONUNBUFFERED=1 XDG_CACHE_HOME=/var/lib/reliamon/cache
USER 10877:10877
WORKDIR /var/lib/reliamon
VOLUME /var/lib/reliamon
EXPOSE 10877
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 10877); c.request('GET', '/-/healthy'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["reliamon"]
CMD ["run", "-c", "/etc/reliamon/reliamon.yaml", "--listen", "0.0.0.0:10877"]
