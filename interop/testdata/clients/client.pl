# Arguments: ENDPOINT APP_ID LOGIN. Prints what it reads, for clients_test.go to judge.
# It does not use the WSDL: driven by one, SOAP::Lite leaves the children of a request in no namespace.
use strict;
use warnings;
use Encode qw(decode_utf8);
use HTTP::Date qw(str2time);
use SOAP::Lite;

binmode STDOUT, ':encoding(UTF-8)';
my ($endpoint, $app_id, $login) = map { decode_utf8($_) } @ARGV;
my $password = decode_utf8($ENV{SIGNHUB_PASSWORD});

my $hub = SOAP::Lite->proxy($endpoint)->default_ns('urn:signhub:sso:v1');
$hub->transport->default_headers->authorization_basic($app_id, $ENV{SIGNHUB_APP_SECRET});

# Without the type, SOAP::Lite sends text that is not ASCII as base64.
sub text { SOAP::Data->name($_[0])->type('string')->value($_[1]) }

sub login { $hub->call('Login', text(User_LoginName => $login), text(Password => $_[0])) }

sub report_user {
    my ($step, $user) = @_;
    my @roles = ref $user->{Role} ? @{$user->{Role}} : $user->{Role};
    print "$step.login=$user->{User_LoginName}\n";
    print "$step.name=$user->{User_Name}\n";
    print "$step.system=$user->{System_ID}\n";
    print "$step.account=$user->{Account}\n";
    print "$step.roles=", join('|', @roles), "\n";
    print "$step.pollSeconds=$user->{PollSeconds}\n";
    print "$step.expires=", int(str2time($user->{ExpiresAt})), "\n";
}

sub report_status {
    my ($step, $status) = @_;
    print "$step.valid=$status->{Valid}\n";
    print "$step.reason=$status->{Reason}\n" if $status->{Reason};
    report_user($step, $status->{User}) if $status->{User};
}

my $issued = login($password)->result;
my $sign = text(Sign => $issued->{Sign});
print "sign=$issued->{Sign}\n";
report_user('login', $issued->{User});
report_status('validate', $hub->call('ValidateSign', $sign)->result);
report_status('poll', $hub->call('Get_SSOCacheUser', $sign)->result);
print 'logout=', $hub->call('Logout', $sign)->result, "\n";
report_status('after', $hub->call('Get_SSOCacheUser', $sign)->result);

my $detail = login("not $password")->faultdetail->{HubFaultDetail};
print "fault.code=$detail->{ErrorCode}\n";
print "fault.text=$detail->{ErrorText}\n";
