package web

import (
	"html/template"
	"math"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var greeting = template.Must(template.New("greeting").Parse(`<p>Hello, {{.Name}}</p>`))

func TestRenderSendsAGuardedPage(t *testing.T) {
	w := httptest.NewRecorder()
	require.NoError(t, Render(w, http.StatusForbidden, greeting, "greeting", struct{ Name string }{"<b>王 Ёж"}))

	assert.Equal(t, http.StatusForbidden, w.Code)
	assert.Equal(t, "<p>Hello, &lt;b&gt;王 Ёж</p>", w.Body.String())
	for name, want := range map[string]string{
		"Content-Type":           "text/html; charset=utf-8",
		"Cache-Control":          "no-store",
		"Referrer-Policy":        "same-origin",
		"X-Content-Type-Options": "nosniff",
		"X-Frame-Options":        "DENY",
	} {
		assert.Equal(t, want, w.Header().Get(name), name)
	}
	policy := w.Header().Get("Content-Security-Policy")
	assert.Subset(t, strings.Split(policy, "; "), []string{"default-src 'none'", "frame-ancestors 'none'", "base-uri 'none'"})
	assert.NotContains(t, policy, "unsafe")
}

func TestRenderSendsNoneOfAFailedPage(t *testing.T) {
	w := httptest.NewRecorder()
	require.ErrorContains(t, Render(w, http.StatusOK, greeting, "greeting", struct{}{}), "Name")

	assert.Equal(t, http.StatusInternalServerError, w.Code)
	assert.NotContains(t, w.Body.String(), "Hello")
	assert.NotContains(t, w.Body.String(), "Name")
}

func fetchAsset(method, name, etag string) *httptest.ResponseRecorder {
	w, r := httptest.NewRecorder(), httptest.NewRequest(method, "/assets/"+name, nil)
	r.Header.Set("If-None-Match", etag)
	Assets().ServeHTTP(w, r)
	return w
}

func TestAssetsAreRevalidatedByETag(t *testing.T) {
	otherETag := `"old"`
	for name, mediaType := range map[string]string{"signhub.css": "text/css", "signhub.js": "text/javascript", "logo.svg": "image/svg+xml"} {
		w := fetchAsset(http.MethodGet, name, otherETag)
		require.Equal(t, http.StatusOK, w.Code, name)
		assert.Contains(t, w.Header().Get("Content-Type"), mediaType)
		assert.NotEmpty(t, w.Body.String())

		otherETag = w.Header().Get("ETag")
		assert.Equal(t, http.StatusNotModified, fetchAsset(http.MethodGet, name, otherETag).Code, name)
	}
}

func TestAssetsRefuseOtherRequests(t *testing.T) {
	assert.Equal(t, http.StatusNotFound, fetchAsset(http.MethodGet, "", "").Code)
	assert.Equal(t, http.StatusNotFound, fetchAsset(http.MethodGet, "assets.go", "").Code)
	assert.Equal(t, http.StatusMethodNotAllowed, fetchAsset(http.MethodPost, "logo.svg", "").Code)
}

// WCAG 2 level AA asks for 4.5:1 for text, and 3:1 for the outline of a control.
func TestColoursHaveEnoughContrast(t *testing.T) {
	light, dark, found := strings.Cut(string(stylesheet), "prefers-color-scheme: dark")
	require.True(t, found)
	for scheme, css := range map[string]string{"light": light, "dark": dark} {
		colours := map[string]string{}
		for _, m := range regexp.MustCompile(`--([a-z-]+): #([0-9a-f]{6});`).FindAllStringSubmatch(css, -1) {
			colours[m[1]] = m[2]
		}
		check := func(front, back string, least float64) {
			a, b := luminance(t, colours[front])+0.05, luminance(t, colours[back])+0.05
			assert.GreaterOrEqual(t, max(a, b)/min(a, b), least, "%s: %s on %s", scheme, front, back)
		}
		for _, back := range []string{"page", "surface", "sunken"} {
			for _, front := range []string{"text", "muted", "accent", "danger"} {
				check(front, back, 4.5)
			}
			check("control", back, 3)
		}
		for _, tone := range []string{"accent", "success", "warning", "danger"} {
			check(tone, tone+"-soft", 4.5)
		}
		check("on-accent", "accent", 4.5)
	}
}

func luminance(t *testing.T, colour string) float64 {
	require.Len(t, colour, 6)
	var sum float64
	for i, weight := range []float64{0.2126, 0.7152, 0.0722} {
		channel, err := strconv.ParseUint(colour[2*i:2*i+2], 16, 8)
		require.NoError(t, err)
		if c := float64(channel) / 255; c <= 0.04045 {
			sum += weight * c / 12.92
		} else {
			sum += weight * math.Pow((c+0.055)/1.055, 2.4)
		}
	}
	return sum
}
