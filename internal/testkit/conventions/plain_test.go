package conventions

import (
	"fmt"
	"go/ast"
	"go/token"
	"go/types"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

// complaint says what is wrong with a node, or "".
func complaint(node ast.Node) string {
	switch node := node.(type) {
	case *ast.CompositeLit:
		if literal, ok := node.Type.(*ast.MapType); ok && types.ExprString(literal.Key) == "bool" {
			return "a map[bool] stands for an if"
		}
	case *ast.IfStmt:
		if hidesStatement(node.Init) || node.Init != nil && !tests(node.Cond, node.Init.(*ast.AssignStmt)) {
			return "a statement hides in the header of an if"
		}
	case *ast.SwitchStmt:
		if hidesStatement(node.Init) {
			return "a statement hides in the header of a switch"
		}
	case *ast.FuncType:
		if countErrors(node.Results) > 1 {
			return "a function returns two errors"
		}
	case *ast.CallExpr:
		if strings.HasPrefix(types.ExprString(node.Fun), "cmp.Or") && runsEagerly(node.Args) {
			return "cmp.Or evaluates all its arguments, so write out a choice between errors or calls"
		}
	}
	return ""
}

// hidesStatement allows only an assignment, and one to a field only of a single call's results.
func hidesStatement(header ast.Stmt) bool {
	if header == nil {
		return false
	}
	assignment, ok := header.(*ast.AssignStmt)
	if !ok || assignment.Tok != token.DEFINE && assignment.Tok != token.ASSIGN {
		return true
	}
	toField := slices.ContainsFunc(assignment.Lhs, func(target ast.Expr) bool {
		_, plain := target.(*ast.Ident)
		return !plain
	})
	return toField && (len(assignment.Lhs) == 1 || len(assignment.Rhs) > 1)
}

// tests reports whether a condition names a variable that the assignment sets.
func tests(condition ast.Expr, assignment *ast.AssignStmt) bool {
	for node := range ast.Preorder(condition) {
		name, ok := node.(*ast.Ident)
		if ok && slices.ContainsFunc(assignment.Lhs, func(target ast.Expr) bool { return types.ExprString(target) == name.Name }) {
			return true
		}
	}
	return false
}

func countErrors(results *ast.FieldList) (count int) {
	if results == nil {
		return 0
	}
	for _, result := range results.List {
		if types.ExprString(result.Type) == "error" {
			count += max(1, len(result.Names))
		}
	}
	return count
}

var errorName = regexp.MustCompile(`^(err|Err)|Err$`)

func runsEagerly(arguments []ast.Expr) bool {
	for i, argument := range arguments {
		for node := range ast.Preorder(argument) {
			if _, isCall := node.(*ast.CallExpr); isCall && i > 0 {
				return true
			}
			if name, ok := node.(*ast.Ident); ok && errorName.MatchString(name.Name) {
				return true
			}
		}
	}
	return false
}

func complaints(s source) (found []string) {
	for node := range ast.Preorder(s.tree) {
		if text := complaint(node); text != "" {
			found = append(found, fmt.Sprintf("%s: %s", s.set.Position(node.Pos()), text))
		}
	}
	return found
}

func TestTheCodeIsPlain(t *testing.T) {
	for _, s := range readSources(t) {
		assert.Empty(t, complaints(s))
	}
}

func TestCleverCodeIsRefusedAndPlainCodeIsNot(t *testing.T) {
	for code, refused := range map[string]bool{
		`x = map[bool]int{true: 1}[ok]`:               true,
		`if attempt.Level = app.Level; app.Closed {}`: true,
		`if level = app.Level; app.Closed {}`:         true,
		`if end(tx); done {}`:                         true,
		`if n++; n > 1 {}`:                            true,
		`switch end(tx); {}`:                          true,
		`f = func() (refusal, err error) {}`:          true,
		`return cmp.Or(check(user), promote(user))`:   true,
		`return cmp.Or[error](err, errRefused)`:       true,
		`if err := check(user); err != nil {}`:        false,
		`if h.keys, err = open(); err != nil {}`:      false,
		`name = cmp.Or(trim(name), "nobody")`:         false,
	} {
		s := parse(t, "sample.go", []byte("package p\nfunc f() {\n"+code+"\n}"))
		assert.Equal(t, refused, len(complaints(s)) > 0, code)
	}
}
