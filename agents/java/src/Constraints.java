package signhub;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.IOException;
import java.io.InputStream;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import java.util.regex.Pattern;
import javax.servlet.ServletContext;
import org.w3c.dom.Element;
import org.w3c.dom.Node;

/** What the constraints ask of one request. */
final class Access {
    boolean precluded;
    boolean needsTls;
    /** The user must have a role from each of these sets. An empty one stands for any user. */
    final List<Set<String>> needs = new ArrayList<>();

    boolean needsUser() {
        return !needs.isEmpty();
    }

    boolean allows(SignhubFilter.User user) {
        return needs.stream().allMatch(roles -> roles.isEmpty() || !Collections.disjoint(roles, user.getRoles()));
    }
}

/** One web-resource-collection, with the demands of its security-constraint. */
final class Rule {
    final Set<String> methods = new HashSet<>();
    final Set<String> omissions = new HashSet<>();
    /** It is null where there is no auth-constraint, and empty where that lets nobody in. */
    Set<String> roles;
    boolean needsTls;

    boolean covers(String method) {
        return methods.isEmpty() ? !omissions.contains(method) : methods.contains(method);
    }
}

/** The constraintsFile, enforced as "Specifying Security Constraints" in the Servlet specification says. */
final class Constraints {
    private static final Pattern URL_PATTERN = Pattern.compile("|\\*\\.[^*/.%]+|(/[^*%]*)?/\\*|/[^*%]*");

    private final Map<String, List<Rule>> byPattern = new LinkedHashMap<>();
    private final Set<String> declaredRoles = new HashSet<>();
    private boolean denyUncovered;

    /** With no file, nothing is constrained. */
    Constraints(byte[] xml, Log log) {
        if (xml == null) {
            return;
        }
        try {
            read(Xml.parse(xml));
        } catch (IOException | IllegalArgumentException e) {
            throw new IllegalArgumentException("constraintsFile: " + e.getMessage(), e);
        }
        if (!denyUncovered) {
            byPattern.forEach((pattern, rules) -> warnOfUncovered(pattern, rules, log));
        }
    }

    static void warnOfWebXml(ServletContext context, Log log) throws IOException {
        InputStream stream = context.getResourceAsStream("/WEB-INF/web.xml");
        if (stream == null) {
            return;
        }
        // It is not parsed, since an old one names a DTD. Dropping zeros lets this read UTF-16.
        String text = new String(Tools.readAll(stream), ISO_8859_1).replace("\0", "").replaceAll("(?s)<!--.*?-->", "");
        if (Pattern.compile("<(\\w+:)?auth-constraint[\\s/>]").matcher(text).find()) {
            log.say("WARNING: web.xml still has an auth-constraint. The container checks it before this filter "
                    + "runs, and knows no Signhub user. Move each security-constraint into a constraintsFile.");
        }
    }

    private void read(Element root) throws IOException {
        Tools.require(root.getLocalName().equals("web-app"), "the root element must be web-app");
        allowOnly(root, "security-constraint", "security-role", "deny-uncovered-http-methods");
        for (Element flag : Xml.children(root, "deny-uncovered-http-methods")) {
            allowOnly(flag);
            denyUncovered = true;
        }
        for (Element role : Xml.children(root, "security-role")) {
            allowOnly(role, "description", "role-name");
            declaredRoles.addAll(values(role, "role-name"));
        }
        for (Element constraint : Xml.children(root, "security-constraint")) {
            readConstraint(constraint);
        }
        Tools.require(!byPattern.isEmpty(), "there is no security-constraint");
    }

    private void readConstraint(Element constraint) throws IOException {
        allowOnly(constraint, "display-name", "web-resource-collection", "auth-constraint", "user-data-constraint");
        Set<String> roles = readRoles(atMostOne(constraint, "auth-constraint"));
        boolean needsTls = readGuarantee(atMostOne(constraint, "user-data-constraint"));
        List<Element> collections = Xml.children(constraint, "web-resource-collection");
        Tools.require(!collections.isEmpty(), "a security-constraint has no web-resource-collection");
        for (Element collection : collections) {
            Rule rule = readMethods(collection);
            rule.roles = roles;
            rule.needsTls = needsTls;
            List<String> patterns = values(collection, "url-pattern");
            Tools.require(!patterns.isEmpty(), "a web-resource-collection has no url-pattern");
            for (String pattern : patterns) {
                Tools.require(URL_PATTERN.matcher(pattern).matches() && !Urls.isAmbiguous(pattern),
                        pattern + " is not a url-pattern such as /admin/*, *.jsp or /report");
                byPattern.computeIfAbsent(pattern, unused -> new ArrayList<>()).add(rule);
            }
        }
    }

    private static Rule readMethods(Element collection) {
        allowOnly(collection, "web-resource-name", "description", "url-pattern", "http-method",
                "http-method-omission");
        Rule rule = new Rule();
        rule.methods.addAll(values(collection, "http-method"));
        rule.omissions.addAll(values(collection, "http-method-omission"));
        Tools.require(rule.methods.isEmpty() || rule.omissions.isEmpty(),
                "a web-resource-collection has both http-method and http-method-omission");
        for (String method : rule.methods.isEmpty() ? rule.omissions : rule.methods) {
            Tools.require(method.matches("[A-Z][A-Z_-]*"), method + " is not an HTTP method in capitals");
        }
        return rule;
    }

    private Set<String> readRoles(Element authConstraint) {
        if (authConstraint == null) {
            return null;
        }
        allowOnly(authConstraint, "description", "role-name");
        Set<String> roles = new HashSet<>(values(authConstraint, "role-name"));
        Tools.require(!roles.contains(""), "a role-name is empty");
        if (roles.remove("*")) {
            Tools.require(!declaredRoles.isEmpty(), "the role * needs the security-role elements in this file too");
            roles.addAll(declaredRoles);
        }
        return roles;
    }

    private static boolean readGuarantee(Element userData) {
        if (userData == null) {
            return false;
        }
        allowOnly(userData, "description", "transport-guarantee");
        String guarantee = String.join(" ", values(userData, "transport-guarantee"));
        Tools.require(guarantee.matches("NONE|INTEGRAL|CONFIDENTIAL"),
                "transport-guarantee must be NONE, INTEGRAL or CONFIDENTIAL");
        return !guarantee.equals("NONE");
    }

    /** A misspelt element must not leave a page open. */
    private static void allowOnly(Element parent, String... names) {
        for (Node node = parent.getFirstChild(); node != null; node = node.getNextSibling()) {
            if (node instanceof Element) {
                Tools.require(Arrays.asList(names).contains(node.getLocalName()),
                        node.getLocalName() + " is not understood in " + parent.getLocalName());
            } else if (node.getNodeType() != Node.COMMENT_NODE) {
                Tools.require(node.getTextContent().trim().isEmpty(), parent.getLocalName() + " holds stray text");
            }
        }
    }

    private static Element atMostOne(Element parent, String name) {
        List<Element> found = Xml.children(parent, name);
        Tools.require(found.size() <= 1, "a " + parent.getLocalName() + " has more than one " + name);
        return found.isEmpty() ? null : found.get(0);
    }

    private static List<String> values(Element parent, String name) {
        List<String> values = new ArrayList<>();
        for (Element child : Xml.children(parent, name)) {
            values.add(child.getTextContent().trim());
        }
        return values;
    }

    private static void warnOfUncovered(String pattern, List<Rule> rules, Log log) {
        Set<String> named = new TreeSet<>();
        Set<String> uncovered = new TreeSet<>();
        for (Rule rule : rules) {
            named.addAll(rule.methods);
            uncovered.addAll(rule.omissions);
        }
        uncovered.removeIf(method -> rules.stream().anyMatch(rule -> rule.covers(method)));
        String warning = "WARNING: constraintsFile: at " + pattern + ", no constraint covers ";
        if (rules.stream().noneMatch(rule -> rule.methods.isEmpty())) {
            log.say(warning + "the methods other than " + String.join(", ", named));
        } else if (!uncovered.isEmpty()) {
            log.say(warning + String.join(", ", uncovered));
        }
    }

    /** The request must satisfy the constraints of each reading of its path. */
    Access access(Set<String> readings, String method) {
        Access access = new Access();
        for (String path : readings) {
            List<Rule> rules = bestMatch(path);
            if (rules != null) {
                combine(rules, method, access);
            }
        }
        return access;
    }

    private void combine(List<Rule> rules, String method, Access access) {
        List<Rule> covering = new ArrayList<>(rules);
        covering.removeIf(rule -> !rule.covers(method));
        if (covering.isEmpty()) {
            access.precluded |= denyUncovered;
            return;
        }
        access.precluded |= covering.stream().anyMatch(rule -> rule.roles != null && rule.roles.isEmpty());
        access.needsTls |= covering.stream().allMatch(rule -> rule.needsTls);
        if (covering.stream().anyMatch(rule -> rule.roles == null)) {
            return;
        }
        Set<String> roles = new HashSet<>();
        covering.forEach(rule -> roles.addAll(rule.roles));
        boolean anyUser = roles.contains("**") && !declaredRoles.contains("**");
        access.needs.add(anyUser ? Collections.emptySet() : roles);
    }

    /** An exact match wins, then the longest prefix, then the extension, and then the default. */
    private List<Rule> bestMatch(String path) {
        if (byPattern.isEmpty()) {
            return null;
        }
        List<String> candidates = new ArrayList<>();
        candidates.add(path.equals("/") ? "" : path);
        for (int end = path.length(); end >= 0; end = path.lastIndexOf('/', end - 1)) {
            candidates.add(path.substring(0, end) + "/*");
        }
        int dot = path.lastIndexOf('.');
        if (dot > path.lastIndexOf('/')) {
            candidates.add("*" + path.substring(dot));
        }
        candidates.add("/");
        return candidates.stream().map(byPattern::get).filter(Objects::nonNull).findFirst().orElse(null);
    }
}
