FROM golang:1.26.8 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -pgo=cmd/collector/cpu.pprof -ldflags='-s -w' -o /collector ./cmd/collector

# The image has no embedded engine: give it a ClickHouse server.
# Even without cgo the program needs glibc's loader, so Alpine and scratch will not do.
FROM debian:13.1-slim
# The capability lets an ordinary user capture. It works only where NET_RAW is granted.
RUN --mount=from=build,source=/collector,target=/tmp/collector \
    apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates libcap2-bin wget \
 && rm -rf /var/lib/apt/lists/* \
 && install /tmp/collector /usr/local/bin/collector \
 && setcap cap_net_raw+ep /usr/local/bin/collector \
 && useradd --uid 10001 --create-home --home-dir /var/lib/pathwitness --shell /usr/sbin/nologin pathwitness
USER 10001
ENV PATHWITNESS_DATA_DIR=/var/lib/pathwitness
VOLUME /var/lib/pathwitness
EXPOSE 9189
ENTRYPOINT ["collector"]
CMD ["serve", "--listen", "0.0.0.0:9189"]
