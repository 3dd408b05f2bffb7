/* Matches a predecessor's kept states with the sockets that were held for it. */
#pragma once

#include "bgp-hook/proxy/listeners.h"

/* As proxy_resume(). */
struct proxy_inheritance resume_sessions(struct proxy_sessions *sessions,
                                         const struct listeners *listeners,
                                         struct kept_folder *folder,
                                         const struct proxy_holder *holder,
                                         const struct held_socket *sockets, size_t count);
