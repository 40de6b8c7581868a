import java.util.Hashtable;
import javax.naming.Context;
import javax.naming.directory.SearchControls;
import javax.naming.directory.SearchResult;
import javax.naming.ldap.InitialLdapContext;

/** Searches as an application, then binds as the user, the way a JNDI realm does. */
public class Jndi {
  public static void main(String[] args) throws Exception {
    Hashtable<String, String> settings = new Hashtable<>();
    settings.put(Context.INITIAL_CONTEXT_FACTORY, "com.sun.jndi.ldap.LdapCtxFactory");
    settings.put(Context.PROVIDER_URL, args[0]);
    settings.put(Context.SECURITY_PRINCIPAL, "cn=wiki,ou=apps,dc=hub");
    settings.put(Context.SECURITY_CREDENTIALS, args[1]);
    InitialLdapContext context = new InitialLdapContext(settings, null);
    SearchControls controls = new SearchControls();
    controls.setSearchScope(SearchControls.SUBTREE_SCOPE);
    SearchResult user = context.search("dc=hub", "(&(objectClass=user)(sAMAccountName={0}))", new Object[] {"szhang"}, controls).next();
    context.addToEnvironment(Context.SECURITY_PRINCIPAL, user.getNameInNamespace());
    context.addToEnvironment(Context.SECURITY_CREDENTIALS, args[2]);
    context.reconnect(null);
    System.out.println(context.getAttributes(user.getNameInNamespace()).get("memberOf"));
  }
}
