# A queue with one server: how long do customers wait?
use strict;
use warnings;
use Getopt::Long;

my %option = (load => 0.5, service => "fixed", spread => 0, customers => 1000, seed => 1);
GetOptions(\%option, "load=f", "service=s", "spread=f", "customers=i", "seed=i") or exit 2;
srand $option{seed};

sub exponential { return -log(1 - rand) }

my %service = (
    fixed       => sub { 1 },
    exponential => \&exponential,
    uniform     => sub { 1 + $option{spread} * (2 * rand() - 1) },
);
my $serve = $service{ $option{service} } or die "There is no service '$option{service}'.\n";

my ($wait, $total, $longest) = (0, 0, 0);
for (1 .. $option{customers}) {
    $total += $wait;
    $longest = $wait if $wait > $longest;
    $wait += $serve->() - exponential() / $option{load};
    $wait = 0 if $wait < 0;
}

print "mean_wait=", $total / $option{customers}, "\n";
print "longest_wait=$longest\n";
