FROM golang:1.26.8 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags='-s -w' -o /collector ./cmd/collector

# The image has no embedded engine: give it a ClickHouse server.
FROM alpine:3.22.1
# The capability lets an ordinary user capture. It works only where NET_RAW is granted.
RUN --mount=from=build,source=/collector,target=/tmp/collector \
    apk add --no-cache --virtual .setup libcap-setcap \
 && install /tmp/collector /usr/local/bin/collector \
 && setcap cap_net_raw+ep /usr/local/bin/collector \
 && apk del .setup \
 && adduser -S -u 10001 -h /var/lib/pathwitness pathwitness
USER 10001
ENV PATHWITNESS_DATA_DIR=/var/lib/pathwitness
VOLUME /var/lib/pathwitness
EXPOSE 9189
ENTRYPOINT ["collector"]
CMD ["serve", "--listen", "0.0.0.0:9189"]
