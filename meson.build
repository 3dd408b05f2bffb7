project(
  'rovplane', 'c',
  version: '0.3.0',
  license: 'MIT',
  meson_version: '>= 1.0',
  default_options: ['c_std=gnu11', 'warning_level=2', 'debug=true', 'optimization=2'],
)

cc = meson.get_compiler('c')
pkgconfig = import('pkgconfig')

# Tests are built with the common warnings; the product adds the strict ones.
add_project_arguments(
  '-D_GNU_SOURCE',
  '-DROVPLANE_VERSION="@0@"'.format(meson.project_version()),
  '-fstack-protector-strong',
  '-Wformat=2', '-Wshadow', '-Wstrict-prototypes', '-Wvla',
  language: 'c',
)
# The lookups join conditions with & and | to avoid branches.
add_project_arguments(cc.get_supported_arguments('-Wno-bitwise-instead-of-logical'), language: 'c')
strict = cc.get_supported_arguments(
  '-Wconversion', '-Wmissing-prototypes', '-Wpointer-arith', '-Wundef', '-Wwrite-strings',
  '-Wduplicated-cond', '-Wlogical-op',
  # clang's part of -Wconversion that also objects to an enum in a field that holds all its values.
  '-Wno-implicit-int-conversion',
)

includes = include_directories('.', 'dataplane/include')

# Another project gets librovplane alone, and so needs none of the libraries below.
if meson.is_subproject()
  dataplane_sources = []
  subdir('dataplane/trie')
  subdir_done()
endif

threads = dependency('threads')
openssl = dependency('openssl', version: '>= 3.0')
lmdb = dependency('lmdb')
curl = dependency('libcurl', version: '>= 7.87')
expat = dependency('expat')
seccomp = dependency('libseccomp')
libevent = [dependency('libevent'), dependency('libevent_openssl'), dependency('libevent_pthreads')]
yajl = dependency('yajl')
compression = [dependency('zlib'), dependency('liblzma'), cc.find_library('bz2')]
cc.has_header('xxhash.h', required: true)

dpdk = dependency('libdpdk', required: get_option('dpdk'), include_type: 'system')
libbpf = dependency('libbpf', version: '>= 1.1', required: get_option('ebpf'))
ipsec_mb = cc.find_library('IPSec_MB', has_headers: 'intel-ipsec-mb.h',
                           required: get_option('ipsec_mb'))
crypto_mb = cc.find_library('crypto_mb', has_headers: 'crypto_mb/rsa.h',
                            required: get_option('crypto_mb'))
cmocka = dependency('cmocka', required: get_option('tests'))
# cmocka 2 deprecates assertions whose successors Debian 12's cmocka lacks.
add_project_arguments('-DCMOCKA_DISABLE_DEPRECATION_WARNINGS', language: 'c')
add_project_arguments(
  '-DHAVE_IPSEC_MB=@0@'.format(ipsec_mb.found().to_int()), '-DNO_COMPAT_IMB_API_053',
  '-DHAVE_CRYPTO_MB=@0@'.format(crypto_mb.found().to_int()),
  language: 'c',
)

# Each folder may use only those before it.
subdir('common')
subdir('validator')
subdir('dataplane')
subdir('bgp-hook')
subdir('ebpf')
subdir('ctrl')

# The programs are declared here so that they land at the top of the build folder.
rovplane = executable('rovplane', 'ctrl/cmd/main.c', c_args: strict, dependencies: ctrl,
                      install: true)
if dpdk.found()
  rovplane_dpdk = executable('rovplane-dpdk', rovplane_dpdk_sources, c_args: strict,
                             dependencies: ctrl_dpdk, install: true)
  shared_library(
    'rovplane-preload', preload_sources,
    c_args: strict,
    dependencies: ctrl_dpdk,
    link_args: ['-Wl,--version-script=' + meson.current_source_dir() / 'ctrl/dpdk/preload.map',
                '-Wl,-z,nodelete'],
    link_depends: 'ctrl/dpdk/preload.map',
    install: true,
  )
endif

subdir('packaging')
if cmocka.found()
  subdir('tests')
endif
