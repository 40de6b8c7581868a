<?php
// A CAS service on phpCAS. The environment has HUB and SELF.
require_once '/usr/share/php/CAS.php';
[$hub, $self] = [getenv('HUB'), getenv('SELF')];
$path = parse_url($_SERVER['REQUEST_URI'], PHP_URL_PATH);
if ($path === '/favicon.ico') {
    exit;
}
$old = $path === '/v2';
phpCAS::client($old ? CAS_VERSION_2_0 : CAS_VERSION_3_0, 'unused.invalid', 443, '/cas', $self);
// phpCAS would build https URLs.
phpCAS::setServerLoginURL("$hub/cas/login?service=" . urlencode(phpCAS::getServiceURL()));
phpCAS::setServerServiceValidateURL($hub . ($old ? '/cas/serviceValidate' : '/cas/p3/serviceValidate'));
phpCAS::setServerLogoutURL("$hub/cas/logout");
phpCAS::setNoCasServerValidation();
phpCAS::handleLogoutRequests(false);
header('Content-Type: text/plain; charset=utf-8');
if ($path === '/status') {
    exit(phpCAS::isSessionAuthenticated() ? 'signed in' : 'signed out');
}
if ($path === '/logout') {
    phpCAS::logoutWithRedirectService("$self/status");
}
phpCAS::forceAuthentication();
echo 'cas greets ', phpCAS::getUser(), ' ', json_encode(phpCAS::getAttributes(), JSON_UNESCAPED_UNICODE | JSON_UNESCAPED_SLASHES);
