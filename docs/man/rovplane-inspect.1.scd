@HEADING@

# DESCRIPTION

Prints the fields of each file, and under *fault* the first thing that is wrong
with it. The extension gives the type, or else the content does; *-* is
standard input. JSON output is one document for each file.

It looks at no store and no network, so it cannot tell whether an object is
revoked or on its manifest. That takes *rovplane-validate*(1).

@OPTIONS@

@EXAMPLES@

# EXIT STATUS

0 if every file is well formed. 1 if one is not, or with *--issuer* has any
fault. 2 for a wrong command line.

# SEE ALSO

*rovplane*(1), *rovplane-validate*(1)
