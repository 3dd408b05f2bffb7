validator_sources = []
subdir('object')
subdir('store')
subdir('fetch')
subdir('walk')

unistring = cc.find_library('unistring', has_headers: 'unicase.h')
validator_uses = [common, openssl, unistring, lmdb, curl, expat, seccomp, ipsec_mb, crypto_mb]
validator = declare_dependency(
  link_with: static_library('validator', validator_sources, c_args: strict, dependencies: validator_uses),
  dependencies: validator_uses,
)
