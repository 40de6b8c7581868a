<?php
// Arguments: 1.1|1.2 WSDL_URL ENDPOINT APP_ID LOGIN. Prints what it reads, for clients_test.go to judge.
declare(strict_types=1);

function show(string $key, string|int|bool $value): void
{
    echo $key, '=', is_bool($value) ? json_encode($value) : $value, "\n";
}

function showUser(string $step, stdClass $user): void
{
    show("$step.login", $user->User_LoginName);
    show("$step.name", $user->User_Name);
    show("$step.system", $user->System_ID);
    show("$step.account", $user->Account);
    show("$step.roles", implode('|', $user->Role));
    show("$step.pollSeconds", $user->PollSeconds);
    show("$step.expires", (new DateTimeImmutable($user->ExpiresAt))->getTimestamp());
}

function showStatus(string $step, stdClass $status): void
{
    show("$step.valid", $status->Valid);
    if (isset($status->Reason)) {
        show("$step.reason", $status->Reason);
    }
    if (isset($status->User)) {
        showUser($step, $status->User);
    }
}

[, $version, $wsdlUrl, $endpoint, $appId, $login] = $argv;
$password = getenv('SIGNHUB_PASSWORD');
$hub = new SoapClient($wsdlUrl, [
    'soap_version' => $version === '1.2' ? SOAP_1_2 : SOAP_1_1,
    'location' => $endpoint,
    'login' => $appId,
    'password' => getenv('SIGNHUB_APP_SECRET'),
    'features' => SOAP_SINGLE_ELEMENT_ARRAYS,
    'cache_wsdl' => WSDL_CACHE_NONE,
]);
$client = ['IP' => '192.0.2.10', 'UserAgent' => 'php', 'IdleSeconds' => 1];

$issued = $hub->Login(['User_LoginName' => $login, 'Password' => $password, 'Client' => $client])->LoginResult;
$request = ['Sign' => $issued->Sign, 'Client' => $client];
show('sign', $issued->Sign);
showUser('login', $issued->User);
showStatus('validate', $hub->ValidateSign($request)->ValidateSignResult);
showStatus('poll', $hub->Get_SSOCacheUser($request)->Get_SSOCacheUserResult);
show('logout', $hub->Logout(['Sign' => $issued->Sign])->LogoutResult);
showStatus('after', $hub->Get_SSOCacheUser($request)->Get_SSOCacheUserResult);
try {
    $hub->Login(['User_LoginName' => $login, 'Password' => "not $password", 'Client' => $client]);
} catch (SoapFault $fault) {
    show('fault.code', $fault->detail->HubFaultDetail->ErrorCode);
    show('fault.text', $fault->detail->HubFaultDetail->ErrorText);
}
