// signhubHeartbeat keeps the Signhub session alive while this page is open. Whoever serves this
// script appends a call. An agent passes:
//   base    the path of the application's base URL
//   user    the tag of the user who is signed in, or ''
// A page that is simply left when its session ends, as the hub's own are, passes instead:
//   url     where to post each heartbeat
//   fields  further form fields to send
//   poll    the seconds until the first heartbeat, on a page that is known to have a session
//   prove   a function that returns a promise of the fields that prove a device's key
// The syntax is ECMAScript 5, because intranet applications still run in old browsers.
function signhubHeartbeat(settings) {
  'use strict';
  var RELOADED = 'signhub-reloaded';
  // Dictation makes only input events, and a screen reader only clicks.
  var INPUTS = ['keydown', 'input', 'click', 'pointerdown', 'pointermove', 'mousemove', 'wheel', 'scroll',
    'touchstart'];
  var url = settings.url || settings.base + '/_signhub/heartbeat';
  var cover = settings.url ? null : signhubCover(settings.base, settings.user, hurry);
  var pollSeconds = settings.poll || 2;
  var wasLive = false;
  var isDevice = false;
  var warned = false;
  var hasTriedToLeave = false;
  var lastInput = Date.now();
  var leftAt = 0;
  var hurryUntil = 0;
  var stopped = false;
  var challenge;
  var timer;

  function schedule(started) {
    var elapsed = Math.max(0, Date.now() - started);
    var seconds = Date.now() < hurryUntil ? 1 : pollSeconds;
    clearTimeout(timer);
    timer = setTimeout(function () { beat(false); }, seconds * 1000 - elapsed);
  }

  // The user is signing in in another window, and will expect the page back at once.
  function hurry() {
    hurryUntil = Date.now() + 600000;
    schedule(Date.now());
  }

  function beat(retrying) {
    if (stopped) return;
    var started = Date.now();
    function send(proof) { post(proof, started, retrying); }
    // Frames come and go, and need not have the script themselves.
    if (cover) cover.windows().forEach(watchForInput);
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
    var fields = { idle: Math.max(0, Math.floor((started - lastInput) / 1000)), page: location.pathname };
    if (cover && cover.owner) fields.user = cover.owner;
    var call = new XMLHttpRequest();
    call.open('POST', url);
    call.setRequestHeader('Content-Type', 'application/x-www-form-urlencoded');
    call.timeout = 30000;
    call.onloadend = function () { handleReply(call, started, retrying); };
    call.send(encodeForm([fields, settings.fields || {}, proof]));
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
    if (stopped) return;
    // With no answer, the application or the hub is away, and the next heartbeat tries again.
    var answer = readAnswer(call);
    if (answer) {
      pollSeconds = answer.poll || pollSeconds;
      challenge = answer.challenge;
      // The challenge is new at first, and whenever another tab has renewed the cookie.
      if (challenge && !answer.proved && !retrying) return beat(true);
      goOn(answer, started);
    } else if (call.getResponseHeader('Signhub-Page') === 'public') {
      stopped = true;
    } else if (call.status === 401) {
      noteEnding();
    } else if (call.status === 409 && cover) {
      noteStranger();
    }
    schedule(started);
  }

  function readAnswer(call) {
    if (call.status !== 200) return null;
    try {
      return JSON.parse(call.responseText);
    } catch (notJSON) {
      return null;
    }
  }

  function goOn(answer, started) {
    wasLive = true;
    isDevice = answer.device === true;
    hurryUntil = 0;
    forgetReload();
    if (!cover) return;
    if (cover.isAnothers()) return noteStranger();
    hasTriedToLeave = false;
    warned = 'idleIn' in answer && lastInput < started - 1000;
    stopped = cover.lift(warned);
  }

  function noteEnding() {
    if (cover && cover.canWait) {
      // A device signs in by itself, so its page need not wait for a person unless one has typed in it.
      if (isDevice && !cover.holdsWork()) tryToLeave(loadAgain);
      cover.show();
    } else if (!isLeaving()) {
      stopped = true;
      if (mayReload()) loadAgain();
    }
  }

  // Unlike location.reload, this never sends a form again.
  function loadAgain() {
    location.replace(location.href.split('#')[0]);
  }

  function noteStranger() {
    cover.show();
    tryToLeave(cover.goHome);
  }

  // The page may ask whether to stay. It then asks only once, and stays covered until its owner is back.
  function tryToLeave(leave) {
    if (hasTriedToLeave || isLeaving()) return;
    hasTriedToLeave = true;
    leave();
  }

  // Leaving would cancel a navigation under way, such as a logout. A download never arrives, hence the limit.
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

  function noteInput(event) {
    if (event.isTrusted === false) return;
    lastInput = Date.now();
    if (!warned) return;
    warned = false;
    beat(false);
  }

  function watchForInput(watched) {
    INPUTS.forEach(function (type) {
      watched.addEventListener(type, noteInput, { capture: true, passive: true });
    });
  }

  if (cover && cover.movesOn) return;
  watchForInput(window);
  addEventListener('beforeunload', function () { leftAt = Date.now(); });

  // Timers run late in a hidden tab, and not at all in the back-forward cache.
  document.addEventListener('visibilitychange', function () {
    if (!document.hidden) beat(false);
  });
  addEventListener('pageshow', function (event) {
    if (!event.persisted) return;
    stopped = false;
    leftAt = 0;
    beat(false);
  });

  if (settings.poll) {
    schedule(Date.now());
  } else {
    beat(false);
  }
}
