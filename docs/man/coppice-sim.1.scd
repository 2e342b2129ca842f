coppice-sim(1) "Coppice"

# NAME

coppice-sim - run a Coppice cluster in virtual time, and check its promises

# SYNOPSIS

*coppice-sim* [_OPTION_...]

# DESCRIPTION

It runs the agents' real core on a simulated network, and reports how soon a tree stood, what it
costs, and how much control traffic it took. The same options give the same run. It exits 0 if every
promise held, and 3 if not.

# OPTIONS

*--hosts* _N_, *--max-degree* _N_
	How many hosts, and their limit.

*--seed* _N_, *--runs* _N_
	The source of all chance, and how many consecutive seeds to run.

*--latency* _MATRIX_, *--lan*
	Round trips in milliseconds from a file, or all hosts on one LAN. By default they are scattered
	worldwide.

*--jitter* _PERCENT_, *--loss* _PERCENT_
	How much each delay varies, and the share of packets lost.

*--optimize* cost|latency, *--source* _N_
	With latency, also measure a tree for low delay from that host.

*--faults*
	Crash, pause and partition hosts while they publish and subscribe.

*--settle* _SECONDS_, *--duration* _SECONDS_
	From the first tree until measuring begins; and of the measuring, or the faults.

*--verbose*, *--debug*
	Log what happens, without or with the agents' debug lines.

*--json*
	Print one JSON object for each run.

*--version*, *--help*
	Show the version, or a summary with the defaults.

# SEE ALSO

*coppice*(1), *coppiced*(8)
