# This image has not been built or run.
FROM golang:1.26 AS build
WORKDIR /src
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w" -o /out/signhub ./cmd/signhub && mkdir -m 700 /out/data

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/signhub /signhub
COPY --from=build --chown=65532:65532 /out/data /data
USER 65532:65532
ENV SIGNHUB_DATA=/data SIGNHUB_SETUP_LINK_FILE=/data/setup.url
VOLUME /data
EXPOSE 8443
ENTRYPOINT ["/signhub"]
CMD ["serve", "--listen", "0.0.0.0:8443"]
