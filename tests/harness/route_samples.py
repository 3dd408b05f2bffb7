"""Route lists in the layouts that routers and collectors print, each with the routes that it holds.

The layouts of IOS, IOS XR and Junos follow published captures; the routes are made up.
"""

import json

LONG = "2001:db8:1234:5678:9abc::/80"
PREPENDS = " ".join(["4200000001"] * 9)

# Each is the text, and its routes in order as "PREFIX ORIGIN", separated by commas.
ROUTERS = {
    "ios": (f"""\
Last login: Mon Mar 16 from 203.0.113.9
edge1#show ip bgp
BGP table version is 88, local router ID is 203.0.113.1
Status codes: s suppressed, d damped, h history, * valid, > best, i - internal,
              r RIB-failure, S Stale, m multipath, b backup-path, f RT-Filter,
Origin codes: i - IGP, e - EGP, ? - incomplete
RPKI validation codes: V valid, I invalid, N Not found

     Network          Next Hop            Metric LocPrf Weight Path
N*>   0.0.0.0          203.0.113.2                            0 64496 i
 *>   10.0.0.0         203.0.113.2              0             0 64496 1.100 ?
 *b a172.16.0.0        203.0.113.2                          200 64497 e
V*>   192.0.2.0        203.0.113.2             20             0 64496 64500 i
I* i                   203.0.113.3              0    100      0 64497 64511 i
 *m                    203.0.113.4                            0 (65001) 64498 100 i
 r>i  198.51.100.128/25
                       203.0.113.3              0    100      0 64497 {{64501,64502}} i
  d   198.18.0.0/15    203.0.113.2                            0 64496 {PREPENDS} 64503 i
 *>   198.18.4.0/24    203.0.113.2                            0 64496 64497 64498
                                                                64504 i
edge1#show bgp ipv6 unicast
     Network          Next Hop            Metric LocPrf Weight Path
 *>i  2001:DB8::/32    ::FFFF:203.0.113.3
                                                0    100      0 64500 i
 *>   {LONG.upper()}
                       2001:DB8:FFFF:FFFF:FFFF::1
                                                              0 64496 65546 i
 *                     2001:DB8::2                            0 64505 i
edge1#
""",
            "0.0.0.0/0 64496,10.0.0.0/8 65636,172.16.0.0/16 64497,192.0.2.0/24 64500,"
            "192.0.2.0/24 64511,192.0.2.0/24 100,198.51.100.128/25 none,198.18.0.0/15 64503,"
            f"198.18.4.0/24 64504,2001:db8::/32 64500,{LONG} 65546,{LONG} 64505"),
    "ios detail": (f"""\
edge1>sh ip bgp 192.0.2.0
BGP routing table entry for 192.0.2.0/24, version 7
Paths: (3 available, best #1, table default)
  Advertised to update-groups:
     3
  Refresh Epoch 1
  64496 64500, (aggregated by 64999 192.0.2.1), (received & used)
    203.0.113.2 from 203.0.113.2 (203.0.113.2)
      Origin IGP, metric 0, localpref 100, valid, external, atomic-aggregate, best
      Community: 64496:1 64496:2
      rx pathid: 0, tx pathid: 0x0
  Refresh Epoch 1
  64497 {PREPENDS} 64511
    203.0.113.3 (metric 20) from 203.0.113.30 (203.0.113.30)
      Origin incomplete, localpref 100, valid, internal
      Originator: 203.0.113.3, Cluster list: 203.0.113.30
  64497 {{64501,64502}}
    203.0.113.4 (inaccessible) from 203.0.113.4 (203.0.113.4)
      Origin IGP, localpref 100, valid, external
""", "192.0.2.0/24 64500,192.0.2.0/24 64511,192.0.2.0/24 none"),
    "ios xr": ("""\
RP/0/RSP0/CPU0:edge2#show bgp origin-as validity
Mon Mar 16 12:00:00.000 UTC
BGP router identifier 203.0.113.1, local AS number 64512
Table ID: 0xe0000000   RD version: 88
Origin-AS validation codes: V valid, I invalid, N not-found, D disabled
    Network            Next Hop            Metric LocPrf Weight Path
Route Distinguisher: 64512:1 (default for vrf one)
Route Distinguisher Version: 1234
V*> 192.0.2.0/24       203.0.113.2              0             0 64496 64500 i
 * i                   203.0.113.3                   100      0 i
 *> 198.51.100.0/24    0.0.0.0                  0         32768 ?
 *>ifc00:1::/48        2001:db8::1                   100    150 i

Processed 3 prefixes, 4 paths
""", "192.0.2.0/24 64500,192.0.2.0/24 64512,198.51.100.0/24 64512,fc00:1::/48 64512"),
    "ios xr advertised": (f"""\
RP/0/RP0/CPU0:edge2#show bgp neighbor 203.0.113.2 advertised-routes
Network            Next Hop        From            AS Path
192.0.2.0/24       203.0.113.1     203.0.113.3     64512 64500i
198.51.100.0/24    203.0.113.1     Local Aggregate 64512?
{LONG}
                   2001:db8:ffff:ffff::1
                                   2001:db8::3     64512 65546e

Processed 3 prefixes, 3 paths
""", f"192.0.2.0/24 64500,198.51.100.0/24 64512,{LONG} 65546"),
    "junos table": (f"""\
{{master}}
noc@edge3> show route receive-protocol bgp 203.0.113.2 | no-more

inet.0: 9 destinations, 12 routes (9 active, 0 holddown, 0 hidden)
  Prefix\t\t  Nexthop\t       MED     Lclpref    AS path
* 192.0.2.0/24            203.0.113.2          20      100        64496 64500 I
                          203.0.113.3                             64511 ?
  198.51.100.0/24         203.0.113.2                             64496 {{64501 64502}} I
@ 198.18.0.0/15           Self                 5                  64512 64512 [64512] I
* 198.18.4.0/24           203.0.113.2                             {PREPENDS} 64504 E

inet6.0: 2 destinations, 2 routes (2 active, 0 holddown, 0 hidden)
  Prefix\t\t  Nexthop\t       MED     Lclpref    AS path
  {LONG}
*                         2001:db8::2                             64496 65546 I

[edit]
""",
                    "192.0.2.0/24 64500,192.0.2.0/24 64511,198.51.100.0/24 none,"
                    f"198.18.0.0/15 64512,198.18.4.0/24 64504,{LONG} 65546"),
    "junos terse": ("""\
inet.0: 3 destinations, 4 routes (3 active, 0 holddown, 0 hidden)
+ = Active Route, - = Last Active, * = Both

A V Destination        P Prf   Metric 1   Metric 2  Next hop        AS path
* V 192.0.2.0/24       B 170        100          0                  64496 64500 I
  valid                                            >203.0.113.2
  I                    B 170         90                             64511 ?
  invalid                                          >203.0.113.3
* ? 203.0.113.0/24     O  10          2            >203.0.113.5
                                                    203.0.113.6
* N 198.51.100.0/24    B 170        100            >203.0.113.2     64501 I
""", "192.0.2.0/24 64500,192.0.2.0/24 64511,198.51.100.0/24 64501"),
    "junos brief": (f"""\
inet.0: 3 destinations, 4 routes (3 active, 0 holddown, 0 hidden)
+ = Active Route, - = Last Active, * = Both

192.0.2.0/24       *[BGP/170] 3w2d 04:11:09, MED 0, localpref 100, from 203.0.113.30
                      AS path: 64496 64500 I, validation-state: valid
                    >  to 203.0.113.2 via ge-0/0/0.0
                    [BGP/170] 00:01:00, localpref 90
                      AS path: (65001) {PREPENDS} 64511 ?, validation-state: invalid
                    >  to 203.0.113.3 via ge-0/0/1.0
203.0.113.0/24     *[Direct/0] 5w0d 00:00:01
                    >  via ge-0/0/0.0

inet6.0: 1 destinations, 1 routes (1 active, 0 holddown, 0 hidden)

{LONG}
                   *[BGP/170] 00:01:00, localpref 100
                      AS path: 64496 {{64501 64502}} I, validation-state: unknown
                    >  to 2001:db8::2 via ge-0/0/0.0
""", f"192.0.2.0/24 64500,192.0.2.0/24 64511,{LONG} none"),
    "junos extensive": ("""\
inet.0: 3 destinations, 4 routes (3 active, 0 holddown, 0 hidden)
192.0.2.0/24 (3 entries, 1 announced)
TSI:
KRT in-kernel 192.0.2.0/24 -> {203.0.113.2}
   Advertised metrics:
     AS path: [64512] 64496 64500 I
        *BGP    Preference: 170/-101
                Local AS: 64512 Peer AS: 64496
                AS path: 64496 64500 I (Atomic)
                Aggregator: 64999 192.0.2.1
                AS path: Recorded
                        203.0.113.2/32 Originating RIB: inet.0
         BGP    Preference: 170/-91
                Local AS: 64512 Peer AS: 64512
                AS path: I  (Originator)
         OSPF   Preference: 200
                AS path: I
noc@edge3> show route advertising-protocol bgp 203.0.113.2 detail
* 198.51.100.0/24 (1 entry, 1 announced)
 BGP group transit type External
     Nexthop: Self
     AS path: [64512] I
""", "192.0.2.0/24 64500,192.0.2.0/24 64512,198.51.100.0/24 64512"),
    "bird 1": ("""\
$ sudo birdc show route
BIRD 1.6.8 ready.
192.0.2.0/24       via 203.0.113.2 on eth0 [transit_one 2026-03-16 12:00:00] * (100) [AS64500i]
                   via 203.0.113.3 on eth0 [ibgp 12:00:00 from 203.0.113.30] (100/20) [AS64511?]
""", "192.0.2.0/24 64500,192.0.2.0/24 64511"),
    "bird 3": (f"""\
bird> show route all
Table master6:
{LONG} unicast [transit 12:00:00.000 from 2001:db8::2] ! (100/?) [i]
\tvia 2001:db8::2 on eth0
\tbgp_path: 64496 {{64501 64502}}
                     unicast [peer 12:00:00.000] (100) [AS64500e]
\tbgp_path: 64497 64500
""", f"{LONG} none,{LONG} 64500"),
    "rows alone": ("""\
*> 192.0.2.0/24     203.0.113.2                            0 64496 64500 i
*                   203.0.113.3                            0 64511 ?
* 198.51.100.0/24         203.0.113.2                             64501 I
""", "192.0.2.0/24 64500,192.0.2.0/24 64511,198.51.100.0/24 64501"),
}

TWO = "192.0.2.0/24 64500,2001:db8::/32 64501"
LISTS = {
    "bgpdump": ("""\
TABLE_DUMP2|1773662400|B|203.0.113.2|64496|192.0.2.0/24|64496 64500|IGP|203.0.113.2|0|0||NAG||
BGP4MP|1773662401|STATE|203.0.113.2|64496|3|6
BGP4MP|1773662402|W|203.0.113.2|64496|198.18.0.0/15
BGP4MP_AP|1773662403|A|2001:db8::2|64496|2001:db8::/32|7|64496 {1,2}|EGP|2001:db8::2|0|0||AG||
TABLE_DUMP|1773662404|B|203.0.113.3|64512|198.51.100.0/24||INCOMPLETE|203.0.113.3|0|0||NAG||
""", "192.0.2.0/24 64500,2001:db8::/32 none,198.51.100.0/24 64512"),
    "pfx2as": ("192.0.2.0\t24\t64500_64501\n2001:db8::\t32\t64502,64503_64504\n",
               "192.0.2.0/24 64500,192.0.2.0/24 64501,2001:db8::/32 none,2001:db8::/32 64504"),
    "ris whois": ("% a dump\n\n64500\t192.0.2.0/24\t312\n{64501,64502}\t2001:db8::/32\t4\n",
                  "192.0.2.0/24 64500,2001:db8::/32 none"),
    "fenced and coloured": ("```\n\x1b[1;31m192.0.2.0/24\x1b[m 64500\n2001:db8::/32 64501\n```\n",
                            TWO),
    "arrows": ("192.0.2.0/24 => 64500\n2001:db8::/32=>64501\n", TWO),
    "origin after the neighbour's AS": (
        "AS;Prefix;Origin ASN\n1;192.0.2.0/24;64500\n1;2001:db8::/32;64501\n", TWO),
    "path beside the ORIGIN attribute": (
        'Network,Origin,AS Path\n192.0.2.0/24,IGP,1 64500 i\n2001:db8::/32,IGP,"[1, 64501]"\n',
        TWO),
    "path after spaces": ("prefix as_path\n192.0.2.0/24 1 2 64500\n2001:db8::/32  64501\n", TWO),
    "length apart": ("Network,Length,ASN\n192.0.2.0,24,64500\n2001:db8::,32,64501\n", TWO),
    "several origins": ('Prefix,Origins,Name\n192.0.2.0/24,"64500, 64501 64502",x\n',
                        "192.0.2.0/24 64500,192.0.2.0/24 64501,192.0.2.0/24 64502"),
    "json lines": ('{"CIDR":"192.0.2.0/24","ASN":64500,"Hits":3}\n\n'
                   '{"as_path":[1,64501],"asn":1,"prefix":"2001:db8::/32"}\n'
                   '{"prefix":"10.0.0.0/8","as_path":[1,[2,3]]}\n'
                   '{"prefix":"10.0.0.0/9","origins":[4,5]}\n',
                   TWO + ",10.0.0.0/8 none,10.0.0.0/9 4,10.0.0.0/9 5"),
    "json between prompts": ("r1# show bgp json\n" + json.dumps({"localAS": 64501, "routes": {
        "192.0.2.0/24": [{"path": "1 64500", "origin": "IGP"}],
        "2001:db8::/32": [{"path": "", "origin": "incomplete"}]}}, indent=1) + "\nr1# \n", TWO),
    "routinator's answer": (json.dumps({"validated_routes": [{
        "route": {"origin_asn": "AS64500", "prefix": "192.0.2.0/24"},
        "validity": {"VRPs": {"matched": [{"asn": "AS1", "prefix": "192.0.0.0/8"}]}}}]}),
        "192.0.2.0/24 64500"),
}
