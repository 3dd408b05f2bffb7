# An image with the daemon, the proxy and the command-line tools. The DPDK workers and the eBPF hooks
# need the host's devices and kernel, so use the Debian packages for those.
#
#   podman build --tag rovplane .
#   podman run --init --volume rovplane:/var/lib/rovplane \
#       --publish 3323:3323 --publish 127.0.0.1:8323:8323 rovplane
#
# Mount your own settings over /etc/rovplane/rovplane.conf. The base must be Debian 12 or later.
ARG BASE=debian:trixie-slim

FROM $BASE AS build
# Intel's libraries make validation faster, and are taken where Debian has them.
RUN apt-get update && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        dpkg-dev gcc libc6-dev meson pkgconf libbz2-dev libcurl4-openssl-dev libevent-dev \
        libexpat1-dev liblmdb-dev liblzma-dev libseccomp-dev libssl-dev libunistring-dev \
        libxxhash-dev libyajl-dev zlib1g-dev \
        '?exact-name(libipsec-mb-dev)' '?exact-name(libcrypto-mb-dev)'
COPY . /source
WORKDIR /source
RUN eval "$(DEB_CFLAGS_STRIP=-g DEB_BUILD_MAINT_OPTIONS=hardening=+all dpkg-buildflags --export=sh)" && \
    meson setup /build --prefix /usr -Db_pie=true -Ddebug=false \
        -Ddpdk=disabled -Debpf=disabled -Dman=disabled -Dtests=disabled && \
    ninja -C /build rovplane && \
    install -D --strip /build/rovplane /image/usr/bin/rovplane && \
    install -D --mode 644 --target-directory /image/etc/rovplane \
        packaging/config/rovplane.conf packaging/config/proxy.conf && \
    printf '\n## In a container, the published ports decide who can connect\n%s\n%s\n' \
        'rtr-listen = [::]:3323' 'http-listen = [::]:8323' >>/image/etc/rovplane/rovplane.conf && \
    dpkg-shlibdeps -O /build/rovplane >/build/substvars && \
    sed -n 's/^shlibs:Depends=//p' /build/substvars >/build/depends

FROM $BASE
COPY --from=build /build/depends /tmp/depends
RUN apt-get update && DEBIAN_FRONTEND=noninteractive apt-get satisfy --yes --no-install-recommends \
        "$(cat /tmp/depends)" ca-certificates passwd rpki-trust-anchors rsync && \
    apt-get clean && rm -r /tmp/depends /var/lib/apt/lists/* && \
    groupadd --system --gid 323 rovplane && \
    useradd --system --uid 323 --gid 323 --home-dir /var/lib/rovplane --shell /usr/sbin/nologin rovplane && \
    install -d --owner rovplane --group rovplane /run/rovplane /var/lib/rovplane
COPY --from=build /image/ /
USER 323:323
VOLUME /var/lib/rovplane
EXPOSE 3323 8323
ENTRYPOINT ["rovplane"]
CMD ["run", "--config", "/etc/rovplane/rovplane.conf"]
