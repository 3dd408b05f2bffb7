/*
 * resign md5|ao KEY-FILE: stands between two ends as the splice does, for checks against scapy.
 *
 * It reads lines "SENDER SHIFT PACKET". It answers each with the verdict's number and, for a good
 * one, the packet with SHIFT added to its sequence number, and signed anew.
 */
#include "ctrl/tagging/key_files.h"
#include "tests/unit/proxy/packet.h"

#include <stdio.h>
#include <stdlib.h>

static bool pass_on(struct tcp_auth_engine *engine, struct tcp_auth *auth, char *line)
{
    enum tcp_sender sender = strtoul(line, &line, 10);
    uint32_t shift = strtoul(line, &line, 10);
    struct packet packet;
    char hex[sizeof(packet.bytes) * 2 + 1] = "";

    if (!packet_from_hex(&packet, text_trim(line)))
        return false;

    struct tcp_auth_segment segment = packet_segment(&packet);
    enum tcp_auth_verdict verdict = tcp_auth_verify(engine, auth, sender, &segment);
    uint8_t *header = packet_tcp(&packet);

    if (verdict == TCP_AUTH_GOOD) {
        tcp_auth_accept(engine, auth, sender, &segment);
        store_be32(header + 4, load_be32(header + 4) + shift);
        tcp_auth_write_option(auth, sender,
                              header + segment.header.size - tcp_auth_option_size(auth));
        if (!tcp_auth_sign(engine, auth, sender, &segment, header))
            return false;
        hex_encode(hex, bytes_of(packet.bytes, packet.size));
    }
    printf("%d %s\n", verdict, hex);
    return true;
}

int main(int argc, char **argv)
{
    static char line[sizeof(struct packet) * 2];
    struct error error = {"usage: resign md5|ao KEY-FILE"};
    struct tcp_keys keys = {0};
    struct tcp_auth auth;

    if (argc != 3 || !(strcmp(argv[1], "md5") == 0 ? option_md5_key_file(&keys.md5, argv[2], &error)
                                                   : option_ao_key_file(&keys, argv[2], &error))) {
        fprintf(stderr, "%s\n", error.text);
        return EXIT_FAILURE;
    }

    struct tcp_auth_engine *engine = tcp_auth_engine_create();
    bool good = engine;

    tcp_auth_init(&auth, &keys);
    while (good && fgets(line, sizeof(line), stdin))
        good = pass_on(engine, &auth, line);
    tcp_auth_engine_free(engine);
    return good ? EXIT_SUCCESS : EXIT_FAILURE;
}
