package throttle

import "sync"

// inFlight tracks the guesses that this process is checking, which the store does not know of yet.
// The zero value is ready to use.
type inFlight struct {
	mu       sync.Mutex
	accounts map[string]*accountGuesses
}

// acquire returns the account's entry, which is shared until each caller has called release.
func (f *inFlight) acquire(name string) *accountGuesses {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.accounts == nil {
		f.accounts = map[string]*accountGuesses{}
	}
	account := f.accounts[name]
	if account == nil {
		account = &accountGuesses{nextFinish: make(chan struct{})}
		f.accounts[name] = account
	}
	account.holders++
	return account
}

// release drops the entry with its last holder, so that made-up names cannot fill the memory.
func (f *inFlight) release(name string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	account := f.accounts[name]
	account.holders--
	if account.holders == 0 {
		delete(f.accounts, name)
	}
}

// accountGuesses counts the guesses at one account.
type accountGuesses struct {
	// holders is guarded by the mutex of inFlight, and the other fields by mu.
	holders int

	mu              sync.Mutex
	begun, finished int
	nextFinish      chan struct{}
}

// progress returns how many guesses have finished, and a channel that is closed when another does.
func (a *accountGuesses) progress() (finished int, nextFinish <-chan struct{}) {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.finished, a.nextFinish
}

// tryBegin admits a guess if there is a try left for it. The caller must have got finishedBefore from progress before
// it read triesLeft from the store. Every other guess may be missing from that read, and so is taken to be wrong.
func (a *accountGuesses) tryBegin(finishedBefore, triesLeft int) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.begun-finishedBefore >= triesLeft {
		return false
	}
	a.begun++
	return true
}

func (a *accountGuesses) finish() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.finished++
	close(a.nextFinish)
	a.nextFinish = make(chan struct{})
}
