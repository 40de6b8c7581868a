// Code generated from the sources under agents/ by "make generate". DO NOT EDIT.

package heartbeat

// Script defines the JavaScript function signhubHeartbeat. The caller must append a call to it.
const Script = `// signhubHeartbeat keeps the Signhub session alive while this page is open. Whoever serves this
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

// signhubCover is what a person sees of the heartbeat: the warning of an idle ending, the cover over a
// page whose session has ended, and the agent's own pages. It acts on the outermost frame of this origin.
// Several frames may have the script, so what is shown is kept in that document and nowhere else.
function signhubCover(base, signedInUser, onSignIn) {
  'use strict';
  var COVER = 'signhub-cover';
  var WARNING = 'signhub-warning';
  var OWNERS = 'signhub-owners';
  var MAX_OWNERS = 200;
  var COVERED = 'data-signhub-covered';
  var HIDING = '[' + COVERED + '] * { visibility: hidden !important; transition: none !important }';
  var WORDS = {
    en: {
      ended: 'Your session has ended',
      kept: 'Sign in again to go on. This page is kept, with anything that you typed.',
      unsent: 'Sign in again to go on. Keep this page open, and what you sent will be passed on.',
      signIn: 'Sign in again',
      idle: 'Your session will end soon, because you have been idle.',
      stay: 'Stay signed in'
    },
    ru: {
      ended: '\u0421\u0435\u0430\u043d\u0441 \u0437\u0430\u0432\u0435\u0440\u0448\u0451\u043d',
      kept: '\u0412\u043e\u0439\u0434\u0438\u0442\u0435 \u0441\u043d\u043e\u0432\u0430, \u0447\u0442\u043e\u0431\u044b \u043f\u0440\u043e\u0434\u043e\u043b\u0436\u0438\u0442\u044c. \u0421\u0442\u0440\u0430\u043d\u0438\u0446\u0430 \u0438 \u0432\u0441\u0451, \u0447\u0442\u043e \u0432\u044b \u0432\u0432\u0435\u043b\u0438, \u0441\u043e\u0445\u0440\u0430\u043d\u044f\u0442\u0441\u044f.',
      unsent: '\u0412\u043e\u0439\u0434\u0438\u0442\u0435 \u0441\u043d\u043e\u0432\u0430, \u0447\u0442\u043e\u0431\u044b \u043f\u0440\u043e\u0434\u043e\u043b\u0436\u0438\u0442\u044c. \u041d\u0435 \u0437\u0430\u043a\u0440\u044b\u0432\u0430\u0439\u0442\u0435 \u0441\u0442\u0440\u0430\u043d\u0438\u0446\u0443, \u0438 \u0432\u0430\u0448 \u0437\u0430\u043f\u0440\u043e\u0441 \u0431\u0443\u0434\u0435\u0442 \u043e\u0442\u043f\u0440\u0430\u0432\u043b\u0435\u043d.',
      signIn: '\u0412\u043e\u0439\u0442\u0438 \u0441\u043d\u043e\u0432\u0430',
      idle: '\u0421\u0435\u0430\u043d\u0441 \u0441\u043a\u043e\u0440\u043e \u0437\u0430\u0432\u0435\u0440\u0448\u0438\u0442\u0441\u044f \u0438\u0437-\u0437\u0430 \u0431\u0435\u0437\u0434\u0435\u0439\u0441\u0442\u0432\u0438\u044f.',
      stay: '\u041e\u0441\u0442\u0430\u0442\u044c\u0441\u044f \u0432 \u0441\u0438\u0441\u0442\u0435\u043c\u0435'
    },
    zh: {
      ended: '\u4f1a\u8bdd\u5df2\u7ed3\u675f',
      kept: '\u8bf7\u91cd\u65b0\u767b\u5f55\u4ee5\u7ee7\u7eed\u3002\u672c\u9875\u9762\u548c\u60a8\u8f93\u5165\u7684\u5185\u5bb9\u90fd\u4f1a\u4fdd\u7559\u3002',
      unsent: '\u8bf7\u91cd\u65b0\u767b\u5f55\u4ee5\u7ee7\u7eed\u3002\u8bf7\u52ff\u5173\u95ed\u672c\u9875\u9762\uff0c\u60a8\u7684\u8bf7\u6c42\u968f\u540e\u4f1a\u88ab\u53d1\u9001\u3002',
      signIn: '\u91cd\u65b0\u767b\u5f55',
      idle: '\u7531\u4e8e\u957f\u65f6\u95f4\u672a\u64cd\u4f5c\uff0c\u4f1a\u8bdd\u5373\u5c06\u7ed3\u675f\u3002',
      stay: '\u4fdd\u6301\u767b\u5f55'
    }
  };
  var FONT = 'font: 15px/1.55 system-ui, sans-serif; ';
  var BUTTON = FONT + 'display: inline-block; padding: 8px 16px; border: 0; border-radius: 6px; outline: revert; ' +
    'background: #2850c4; color: #fff; cursor: pointer; text-decoration: none';
  var language = (navigator.language || '').slice(0, 2);
  var words = WORDS[language] || WORDS.en;
  var mode = document.documentElement.getAttribute('data-signhub');
  var loadedAt = Date.now();
  var root = outermostWindow();
  var owner = mode ? signedInUser : ownerOfPage();

  function documentOf(other) {
    try {
      return other.document;
    } catch (anotherOrigin) {
      return null;
    }
  }

  // Old pages have globals named parent and length, so frames are found through their elements.
  function outermostWindow() {
    var found = window;
    try {
      while (found.frameElement) found = found.frameElement.ownerDocument.defaultView;
    } catch (anotherOrigin) {
      // Then this is as far as the script can reach.
    }
    return found;
  }

  function windowsIn(outer) {
    var page = documentOf(outer);
    var frames = page ? page.querySelectorAll('frame, iframe') : [];
    var found = [outer];
    for (var i = 0; i < frames.length; i++) {
      if (frames[i].contentWindow) found = found.concat(windowsIn(frames[i].contentWindow));
    }
    return found;
  }

  // Back may restore a page, or what was typed in it, and then the user who is signed in need not be its owner.
  function ownerOfPage() {
    try {
      var entry = window.navigation && window.navigation.currentEntry;
      var place = entry ? entry.key : location.pathname + location.search.slice(0, 200);
      var owners = JSON.parse(sessionStorage.getItem(OWNERS)) || { first: signedInUser, pages: {} };
      var known = owners.pages[place];
      if (window.performance.navigation.type === 2) return known || owners.first || signedInUser;
      // Where the browser does not name its history's entries, two users' pages may share a place. It is then nobody's.
      var isShared = !entry && known && known !== signedInUser;
      if (signedInUser) owners.pages[place] = isShared ? 'nobody' : signedInUser;
      owners.first = owners.first || signedInUser;
      Object.keys(owners.pages).slice(0, -MAX_OWNERS).forEach(function (old) { delete owners.pages[old]; });
      sessionStorage.setItem(OWNERS, JSON.stringify(owners));
    } catch (storageIsBlocked) {
      // Then the cookie is all that there is to go by.
    }
    return signedInUser;
  }

  // A server writes unsaved text back into a page, as WebForms does at each postback, so any text counts.
  function isFilledIn(field) {
    if (field.tagName === 'OPTION') return field.selected !== field.defaultSelected && field.index > 0;
    if (field.type === 'checkbox' || field.type === 'radio') return field.checked !== field.defaultChecked;
    if (/^(hidden|submit|button|reset|image)$/.test(field.type)) return false;
    return field.isContentEditable || Boolean(field.value);
  }

  // A frame of another origin cannot be searched, so it counts as work. So does a form that waits to be sent again.
  function holdsWork() {
    return windowsIn(root).map(documentOf).some(function (page) {
      if (!page || page.designMode === 'on' || page.querySelector('html[data-signhub=reload]')) return true;
      return [].some.call(page.querySelectorAll('input, textarea, option, [contenteditable]'), isFilledIn);
    });
  }

  // Styles are set by script, which any Content-Security-Policy allows, and reset so that the page's do not apply.
  function add(parent, tag, style, text) {
    var element = root.document.createElement(tag);
    element.style.cssText = 'all: initial; box-sizing: border-box; visibility: visible !important; ' + style;
    element.textContent = text || '';
    return parent.appendChild(element);
  }

  // A frameset shows nothing but its frames, so a layer goes beside it.
  function bodyOrRoot() {
    var body = root.document.body;
    return body && body.tagName.toUpperCase() === 'BODY' ? body : root.document.documentElement;
  }

  function addLayer(parent, id, tag, style) {
    var layer = add(parent, tag, 'position: fixed; top: 0; left: 0; width: 100%; z-index: 2147483647; ' +
      'display: block; text-align: center; ' + FONT + style);
    layer.id = id;
    layer.lang = WORDS[language] ? language : 'en';
    layer.setAttribute('data-base', base);
    return layer;
  }

  // Another application of the same origin may share the frames.
  function ownLayer(id) {
    var layer = root.document.getElementById(id);
    return layer && layer.getAttribute('data-base') === base ? layer : null;
  }

  function remove(layer) {
    if (layer) layer.parentNode.removeChild(layer);
  }

  // The page keeps its layout and its scrolling, but cannot be read, searched, printed or tabbed through.
  function show() {
    remove(ownLayer(WARNING));
    var cover = root.document.getElementById(COVER) || addCover();
    root.document.documentElement.setAttribute(COVERED, '');
    if (cover.showModal && !cover.open) cover.showModal();
  }

  function addHidingRule(cover) {
    var page = root.document;
    if (!page.adoptedStyleSheets) return add(cover, 'style', 'display: none', HIDING);
    // Unlike a style element, this is allowed by any Content-Security-Policy.
    var sheet = new root.CSSStyleSheet();
    sheet.replaceSync(HIDING);
    page.adoptedStyleSheets = page.adoptedStyleSheets.concat(sheet);
  }

  // A dialog that the page opens later, hidden though it is, would take every click.
  function stayOnTop(cover) {
    if (!cover.showModal) return;
    var observer = new MutationObserver(function (changes) {
      if (!cover.parentNode) return observer.disconnect();
      if (changes.every(function (change) { return change.target === cover; })) return;
      cover.close();
      cover.showModal();
    });
    observer.observe(root.document, { subtree: true, attributeFilter: ['open'] });
  }

  function addCover() {
    var cover = addLayer(bodyOrRoot(), COVER, 'dialog', 'height: 100%; padding: 25vh 16px 0; background: #f4f5f7');
    cover.setAttribute('data-user', owner);
    cover.setAttribute('aria-label', words.ended);
    cover.addEventListener('cancel', function (event) { event.preventDefault(); });
    var card = add(cover, 'div', 'display: inline-block; max-width: 420px; padding: 32px; ' +
      'border: 1px solid #ccd; border-radius: 10px; background: #fff');
    add(card, 'h1', FONT + 'display: block; font-size: 22px; font-weight: bold; color: #111', words.ended);
    var text = mode === 'reload' ? words.unsent : words.kept;
    add(card, 'p', FONT + 'display: block; margin: 12px 0 16px; color: #111', text);
    var link = add(card, 'a', BUTTON, words.signIn);
    link.id = 'signhub-sign-in';
    link.href = location.protocol + '//' + location.host + base + '/_signhub/signin';
    link.target = '_blank';
    link.addEventListener('click', openSignIn);
    // Someone who is still typing must not open a window with their next Enter.
    card.tabIndex = -1;
    card.setAttribute('autofocus', '');
    addHidingRule(cover);
    stayOnTop(cover);
    return cover;
  }

  function openSignIn(event) {
    onSignIn();
    // The page may have a function of its own by that name. The link then opens a tab.
    if (!/\[native code\]/.test(window.open)) return;
    var opened = window.open(event.currentTarget.href, '_blank', 'width=520,height=720');
    if (!opened) return;
    opened.opener = null;
    event.preventDefault();
  }

  function warn() {
    if (root.document.getElementById(WARNING)) return;
    // A screen reader hears nothing from outside a modal dialog.
    var parent = root.document.querySelector('dialog[open]') || bodyOrRoot();
    var warning = addLayer(parent, WARNING, 'div', 'padding: 12px; border-bottom: 1px solid #c90; background: #fff4d0');
    warning.setAttribute('role', 'alert');
    add(warning, 'span', FONT + 'margin-right: 16px; color: #111', words.idle);
    // Any input counts as activity, so the button needs no handler.
    add(warning, 'button', BUTTON, words.stay).type = 'button';
  }

  // lift gives the page back to its owner. It returns true if the page is being replaced.
  function lift(isIdle) {
    var cover = ownLayer(COVER);
    if (cover) {
      root.document.documentElement.removeAttribute(COVERED);
      if (cover.close) cover.close();
      remove(cover);
    }
    if (isIdle) {
      warn();
    } else {
      remove(ownLayer(WARNING));
    }
    if (!mode) return false;
    // The browser sends the same request again, with its form. The delay keeps one that fails again from spinning.
    setTimeout(function () { location.reload(); }, loadedAt + 1000 - Date.now());
    return true;
  }

  function isAnothers() {
    var cover = ownLayer(COVER);
    var covered = cover && cover.getAttribute('data-user');
    return Boolean(covered && owner) && covered !== owner;
  }

  function followLink(target, fragment) {
    var link = document.getElementById('signhub-next');
    if (link && /^https?:$/.test(link.protocol)) {
      target.location.replace(link.href + fragment);
    } else if (document.readyState === 'loading') {
      document.addEventListener('DOMContentLoaded', function () { followLink(target, fragment); });
    }
  }

  // The hub refuses to be framed. This returns false if the frames must stay, and wait under a cover.
  function sendTopToSignIn() {
    if (window === top) {
      followLink(window, location.hash);
      return true;
    }
    var page = root.location;
    var isOurs = root === top && (page.pathname + '/').indexOf(base + '/') === 0;
    if (!isOurs || owner && holdsWork()) return false;
    var next = (page.pathname.slice(base.length) || '/') + page.search;
    page.replace(base + '/_signhub/signin?next=' + encodeURIComponent(next) + page.hash);
    return true;
  }

  // moveOn does what one of the agent's own pages is for, and returns false if that takes heartbeats.
  function moveOn() {
    if (mode === 'signin') return sendTopToSignIn();
    if (mode === 'close') window.close();
    if (mode === 'leave') followLink(root === top ? top : window, '');
    return mode === 'close' || mode === 'leave';
  }

  return {
    owner: owner,
    // A page whose owner is unknown could be uncovered for anyone.
    canWait: Boolean(owner || mode),
    movesOn: moveOn(),
    windows: function () { return windowsIn(root).filter(documentOf); },
    holdsWork: holdsWork,
    isAnothers: isAnothers,
    show: show,
    lift: lift,
    goHome: function () { root.location.replace(base + '/'); }
  };
}
`
