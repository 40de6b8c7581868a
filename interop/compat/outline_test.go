package compat

import (
	"bytes"
	"fmt"
	"go/types"
	"maps"
	"slices"
	"strings"
)

// An outline writes a module's Go API as the source of one package, without bodies. client.Config becomes
// Client_Config. A type that outsiders can reach but not name, such as the internal xmltree.Node, becomes the
// unexported xmltree_Node. apidiff pairs unexported types by where they are used, and then compares their
// fields and methods, so such a type may move or be renamed but may lose nothing.
type outline struct {
	module  string
	body    bytes.Buffer
	imports map[string]string
	seen    map[types.Object]bool
	pending []types.Object
}

func outlineOf(module string, public []*types.Package) string {
	o := &outline{module: module, imports: map[string]string{}, seen: map[types.Object]bool{}}
	for _, pkg := range public {
		for _, name := range pkg.Scope().Names() {
			if object := pkg.Scope().Lookup(name); object.Exported() {
				o.need(object)
			}
		}
	}
	for len(o.pending) > 0 {
		next := o.pending[0]
		o.pending = o.pending[1:]
		o.declare(next)
	}

	head := "package api\n\n"
	for _, path := range slices.Sorted(maps.Keys(o.imports)) {
		head += fmt.Sprintf("import %s %q\n", o.imports[path], path)
	}
	return head + "\n" + o.body.String()
}

func isInternal(path string) bool { return slices.Contains(strings.Split(path, "/"), "internal") }

func (o *outline) need(object types.Object) {
	if !o.seen[object] {
		o.seen[object] = true
		o.pending = append(o.pending, object)
	}
}

func (o *outline) name(object types.Object) string {
	prefix := object.Pkg().Name()
	if object.Exported() && !isInternal(object.Pkg().Path()) {
		prefix = strings.ToUpper(prefix[:1]) + prefix[1:]
	}
	return prefix + "_" + object.Name()
}

func (o *outline) line(format string, args ...any) { fmt.Fprintf(&o.body, format+"\n", args...) }

func (o *outline) declare(object types.Object) {
	name := o.name(object)
	switch object := object.(type) {
	case *types.Const:
		o.declareConstant(name, object)
	case *types.Var:
		o.line("var %s %s", name, o.spell(object.Type()))
	case *types.Func:
		o.line("func %s%s%s {}", name, o.typeParameters(object.Signature().TypeParams()), o.signature(object.Signature()))
	case *types.TypeName:
		o.declareType(name, object)
	}
}

func (o *outline) declareConstant(name string, constant *types.Const) {
	basic, ok := constant.Type().(*types.Basic)
	if !ok || basic.Info()&types.IsUntyped == 0 {
		name += " " + o.spell(constant.Type())
	}
	o.line("const %s = %s", name, constant.Val().ExactString())
}

func (o *outline) declareType(name string, object *types.TypeName) {
	if object.IsAlias() {
		o.line("type %s = %s", name, o.spell(object.Type()))
		return
	}
	named := object.Type().(*types.Named)
	o.line("type %s%s %s", name, o.typeParameters(named.TypeParams()), o.spell(named.Underlying()))
	for method := range named.Methods() {
		if method.Exported() {
			signature := method.Signature()
			o.line("func (%s) %s%s {}", o.spell(signature.Recv().Type()), method.Name(), o.signature(signature))
		}
	}
}

// spell writes a type, and queues the declaration of each of the module's types in it.
func (o *outline) spell(t types.Type) string {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		return o.reference(t)
	case *types.Pointer:
		return "*" + o.spell(t.Elem())
	case *types.Slice:
		return "[]" + o.spell(t.Elem())
	case *types.Array:
		return fmt.Sprintf("[%d]%s", t.Len(), o.spell(t.Elem()))
	case *types.Map:
		return fmt.Sprintf("map[%s]%s", o.spell(t.Key()), o.spell(t.Elem()))
	case *types.Chan:
		return fmt.Sprintf("%s (%s)", channelKeywords[t.Dir()], o.spell(t.Elem()))
	case *types.Signature:
		return "func" + o.signature(t)
	case *types.Struct:
		return o.structure(t)
	case *types.Interface:
		return o.methodSet(t)
	default:
		return t.String()
	}
}

var channelKeywords = map[types.ChanDir]string{
	types.SendRecv: "chan",
	types.SendOnly: "chan<-",
	types.RecvOnly: "<-chan",
}

func (o *outline) reference(named *types.Named) string {
	object := named.Origin().Obj()
	name := object.Name()
	switch pkg := object.Pkg(); {
	case pkg == nil:
	case strings.HasPrefix(pkg.Path(), o.module+"/"):
		o.need(object)
		name = o.name(object)
	default:
		o.imports[pkg.Path()] = pkg.Name()
		name = pkg.Name() + "." + name
	}
	var arguments []string
	for argument := range named.TypeArgs().Types() {
		arguments = append(arguments, o.spell(argument))
	}
	return name + inBrackets(arguments)
}

func (o *outline) typeParameters(parameters *types.TypeParamList) string {
	var spelled []string
	for parameter := range parameters.TypeParams() {
		spelled = append(spelled, parameter.Obj().Name()+" "+o.spell(parameter.Constraint()))
	}
	return inBrackets(spelled)
}

func inBrackets(items []string) string {
	if len(items) == 0 {
		return ""
	}
	return "[" + strings.Join(items, ", ") + "]"
}

func (o *outline) signature(s *types.Signature) string {
	parameters := o.tuple(s.Params())
	if s.Variadic() {
		last := len(parameters) - 1
		parameters[last] = "..." + strings.TrimPrefix(parameters[last], "[]")
	}
	return fmt.Sprintf("(%s) (%s)", strings.Join(parameters, ", "), strings.Join(o.tuple(s.Results()), ", "))
}

func (o *outline) tuple(variables *types.Tuple) []string {
	var spelled []string
	for variable := range variables.Variables() {
		spelled = append(spelled, o.spell(variable.Type()))
	}
	return spelled
}

// structure leaves out the private fields, but keeps their one effect on outsiders: whether == compiles.
func (o *outline) structure(s *types.Struct) string {
	text := "struct {\n"
	for field := range s.Fields() {
		if field.Embedded() {
			text += fmt.Sprintf("\t%s\n", o.spell(field.Type()))
		}
		// An embedded field is written by its name too, since its type has another name here.
		if field.Exported() {
			text += fmt.Sprintf("\t%s %s\n", field.Name(), o.spell(field.Type()))
		}
	}
	if !types.Comparable(s) {
		text += "\t_ [0]func()\n"
	}
	return text + "}"
}

func (o *outline) methodSet(i *types.Interface) string {
	if i.Empty() {
		return "any"
	}
	text := "interface {\n"
	for embedded := range i.EmbeddedTypes() {
		text += fmt.Sprintf("\t%s\n", o.spell(embedded))
	}
	for method := range i.ExplicitMethods() {
		text += fmt.Sprintf("\t%s%s\n", method.Name(), o.signature(method.Signature()))
	}
	return text + "}"
}
