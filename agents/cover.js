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
      ended: 'Сеанс завершён',
      kept: 'Войдите снова, чтобы продолжить. Страница и всё, что вы ввели, сохранятся.',
      unsent: 'Войдите снова, чтобы продолжить. Не закрывайте страницу, и ваш запрос будет отправлен.',
      signIn: 'Войти снова',
      idle: 'Сеанс скоро завершится из-за бездействия.',
      stay: 'Остаться в системе'
    },
    zh: {
      ended: '会话已结束',
      kept: '请重新登录以继续。本页面和您输入的内容都会保留。',
      unsent: '请重新登录以继续。请勿关闭本页面，您的请求随后会被发送。',
      signIn: '重新登录',
      idle: '由于长时间未操作，会话即将结束。',
      stay: '保持登录'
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
