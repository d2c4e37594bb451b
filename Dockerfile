FROM rust:1.95-slim-bookworm AS build
# Without nasm, openh264 silently builds a far slower codec.
RUN apt-get update \
    && apt-get install -y --no-install-recommends g++ nasm \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /source
COPY Cargo.toml Cargo.lock build.rs ./
COPY .cargo .cargo
COPY console/web console/web
COPY migrations migrations
COPY src src
RUN cargo build --locked --release

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/* \
    && install -d -o 10001 -g 10001 /var/lib/clue-focus
COPY --from=build /source/target/release/clue-focus /usr/local/bin/
USER 10001:10001
# The database is made here.
WORKDIR /var/lib/clue-focus
ENTRYPOINT ["clue-focus"]
CMD ["serve"]
