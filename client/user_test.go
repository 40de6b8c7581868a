package client_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signhub/signhub/client"
)

func ExampleWithUser() {
	payroll := client.RequireRole("manager", http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		user, _ := client.UserFrom(r.Context())
		fmt.Println("serving", user.LoginName)
	}))
	for _, role := range []string{"manager", "clerk"} {
		user := client.User{Identity: client.Identity{LoginName: "ann"}, Roles: []string{role}}
		request := httptest.NewRequest(http.MethodGet, "/pay", nil)
		response := httptest.NewRecorder()
		payroll.ServeHTTP(response, request.WithContext(client.WithUser(request.Context(), user)))
		fmt.Println(role, response.Code)
	}
	// Output:
	// serving ann
	// manager 200
	// clerk 403
}

func TestWithUserGivesEachUserASessionIDOfTheirOwn(t *testing.T) {
	idOf := func(identity client.Identity) string {
		return client.SessionID(client.WithUser(t.Context(), client.User{Identity: identity}))
	}
	taken := []string{""}
	for _, identity := range []client.Identity{{}, {ID: "ann"}, {ID: "bob"}, {LoginName: "ann"}, {LoginName: "bob"}} {
		id := idOf(identity)
		assert.NotContains(t, taken, id)
		identity.Name = "Renamed"
		assert.Equal(t, id, idOf(identity))
		taken = append(taken, id)
	}
}
