// Package heartbeat holds the script by which a page keeps its session alive, for the Go middleware
// and the hub's own pages. docs/agents.md describes what it sends.
package heartbeat

// BEGIN copy of agents/heartbeat.js. Edit that file, and run "make generate".

// Script defines the JavaScript function signhubHeartbeat. The caller must append a call to it.
const Script = `// signhubHeartbeat keeps the Signhub session alive while this page is open, and leaves the page
// when the session ends. Whoever serves this script appends a call. Only url is required:
//   url     where to post each heartbeat
//   fields  further form fields to send
//   poll    the seconds until the first heartbeat, on a page that is known to have a session
//   prove   a function that returns a promise of the fields that prove a device's key
// The syntax is ECMAScript 5, because intranet applications still run in old browsers.
function signhubHeartbeat(settings) {
  'use strict';
  var RELOADED = 'signhub-reloaded';
  var pollSeconds = settings.poll || 2;
  var wasLive = false;
  var lastInput = Date.now();
  var leftAt = 0;
  var stopped = false;
  var challenge;
  var timer;

  function schedule(started) {
    var elapsed = Math.max(0, Date.now() - started);
    clearTimeout(timer);
    timer = setTimeout(function () { beat(false); }, pollSeconds * 1000 - elapsed);
  }

  function beat(retrying) {
    if (stopped) return;
    var started = Date.now();
    function send(proof) { post(proof, started, retrying); }
    if (settings.prove) {
      // The hub would take a heartbeat without its proof for a stranger's, so none is sent.
      settings.prove().then(send, function () { schedule(started); });
    } else if (challenge) {
      signChallenge().then(send, function () { send({}); });
    } else {
      send({});
    }
  }

  function post(proof, started, retrying) {
    var idle = Math.max(0, Math.floor((started - lastInput) / 1000));
    var call = new XMLHttpRequest();
    // An older ASP.NET or Java agent in the same web farm reads idle only from the query.
    call.open('POST', settings.url + '?idle=' + idle);
    call.setRequestHeader('Content-Type', 'application/x-www-form-urlencoded');
    call.timeout = 30000;
    call.onloadend = function () { handleReply(call, started, retrying); };
    call.send(encodeForm([{ idle: idle, page: location.pathname }, settings.fields || {}, proof]));
  }

  function encodeForm(groups) {
    var pairs = [];
    groups.forEach(function (fields) {
      Object.keys(fields).forEach(function (name) {
        pairs.push(name + '=' + encodeURIComponent(fields[name]));
      });
    });
    return pairs.join('&');
  }

  function handleReply(call, started, retrying) {
    if (call.status === 401 && !isLeaving()) {
      stopped = true;
      // Unlike location.reload, this never sends a form again.
      if (!isPublicPage(call) && mayReload()) location.replace(location.href.split('#')[0]);
      return;
    }
    // With no answer, the application or the hub is away, and the next heartbeat tries again.
    var answer = readAnswer(call);
    if (answer) {
      pollSeconds = answer.poll || pollSeconds;
      challenge = answer.challenge;
      // The challenge is new at first, and whenever another tab has renewed the cookie.
      if (challenge && !answer.proved && !retrying) return beat(true);
      wasLive = true;
      forgetReload();
    }
    schedule(started);
  }

  function readAnswer(call) {
    if (call.status !== 200) return null;
    try {
      var answer = JSON.parse(call.responseText);
      // An older ASP.NET or Java agent answers with the bare number.
      return typeof answer === 'number' ? { poll: answer } : answer;
    } catch (notJSON) {
      return null;
    }
  }

  function isPublicPage(call) {
    return call.getResponseHeader('Signhub-Page') === 'public';
  }

  // A reload would cancel a navigation under way, such as a logout. A download never arrives, hence the limit.
  function isLeaving() {
    return Date.now() - leftAt < 10000;
  }

  // A page that loads without a session, such as a cached one, is reloaded only once.
  function mayReload() {
    if (settings.poll) return true;
    try {
      var again = sessionStorage.getItem(RELOADED) === location.pathname;
      sessionStorage.setItem(RELOADED, location.pathname);
      return wasLive || !again;
    } catch (storageIsBlocked) {
      return wasLive;
    }
  }

  function forgetReload() {
    try {
      sessionStorage.removeItem(RELOADED);
    } catch (storageIsBlocked) {
      // Then there is nothing to forget.
    }
  }

  // An agent asks a device's user to sign each heartbeat, with a key that no script can read out.
  function signChallenge() {
    return loadKeyPair().then(function (pair) {
      var message = new TextEncoder().encode('signhub device 1\nheartbeat\n' + challenge + '\n');
      return Promise.all([
        crypto.subtle.exportKey('spki', pair.publicKey),
        crypto.subtle.sign({ name: 'ECDSA', hash: 'SHA-256' }, pair.privateKey, message)
      ]);
    }).then(function (results) {
      return { key: base64(results[0]), signature: base64(results[1]) };
    });
  }

  function loadKeyPair() {
    function read() {
      return withKeyStore(function (keys) { return keys.get('pair'); });
    }
    function add(pair) {
      return withKeyStore(function (keys) { return keys.add(pair, 'pair'); });
    }
    return read().then(function (pair) {
      if (pair) return pair;
      // Adding fails if another tab was first, and then that tab's key is the one to use.
      return crypto.subtle.generateKey({ name: 'ECDSA', namedCurve: 'P-256' }, false, ['sign'])
        .then(add).then(read, read);
    });
  }

  function withKeyStore(makeRequest) {
    return new Promise(function (resolve, reject) {
      var opening = indexedDB.open('signhub-heartbeat');
      opening.onupgradeneeded = function () { opening.result.createObjectStore('keys'); };
      opening.onsuccess = function () { resolve(opening.result); };
      opening.onerror = function () { reject(opening.error); };
    }).then(function (database) {
      return new Promise(function (resolve, reject) {
        var request = makeRequest(database.transaction('keys', 'readwrite').objectStore('keys'));
        request.onsuccess = function () { resolve(request.result); };
        request.onerror = function () { reject(request.error); };
        database.close(); // It waits for the transaction.
      });
    });
  }

  function base64(buffer) {
    return btoa(String.fromCharCode.apply(null, new Uint8Array(buffer)));
  }

  ['keydown', 'pointerdown', 'pointermove', 'mousemove', 'wheel', 'scroll', 'touchstart'].forEach(function (type) {
    addEventListener(type, function (event) {
      if (event.isTrusted !== false) lastInput = Date.now();
    }, { capture: true, passive: true });
  });
  addEventListener('beforeunload', function () { leftAt = Date.now(); });

  // Timers run late in a hidden tab, and not at all in the back-forward cache.
  document.addEventListener('visibilitychange', function () {
    if (!document.hidden) beat(false);
  });
  addEventListener('pageshow', function (event) {
    if (!event.persisted) return;
    stopped = false;
    beat(false);
  });

  if (settings.poll) {
    schedule(Date.now());
  } else {
    beat(false);
  }
}
`

// END copy of agents/heartbeat.js.
