# docs/install.md says how to build and run the image.
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETARCH
ARG VERSION=devel
RUN scripts/release -v "$VERSION" "linux/${TARGETARCH:-$(go env GOARCH)}" \
    && mkdir unpacked && tar -xzf dist/*.tar.gz -C unpacked --strip-components=1

FROM alpine:3.22
# With POSTGRES=postgresql17 the image can also run the demo and --db embedded.
ARG POSTGRES=
RUN apk add --no-cache ca-certificates $POSTGRES \
    && adduser -D -u 10001 qtserve && install -d -o qtserve -g qtserve /data
COPY --from=build /src/unpacked/qtserve /usr/local/bin/
COPY --from=build /src/unpacked/LICENSE /src/unpacked/THIRD-PARTY-NOTICES.txt /usr/share/doc/qtserve/
USER 10001:10001
WORKDIR /data
ENV QTSERVE_LISTEN=0.0.0.0:8080
EXPOSE 8080
HEALTHCHECK --start-period=60s CMD probe="127.0.0.1:${QTSERVE_PORT:-${QTSERVE_LISTEN##*:}}/healthz"; \
    wget -q -Y off -O /dev/null "http://$probe" || wget -q -Y off -O /dev/null --no-check-certificate "https://$probe"
ENTRYPOINT ["qtserve"]
CMD ["serve"]
