// An ASP.NET Core application that signs its users in at the hub, with nothing but the shared framework.
// Its settings are Signhub:Url, Signhub:AppId and Signhub:Secret.
using System.Linq;
using System.Net.Http;
using System.Net.Http.Headers;
using System.Security.Claims;
using System.Text.Json;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.DependencyInjection;

var builder = WebApplication.CreateBuilder(args);
var settings = builder.Configuration.GetSection("Signhub");
builder.Services.AddAuthorization();
builder.Services.AddAuthentication(options =>
    {
        options.DefaultScheme = "Cookies";
        options.DefaultChallengeScheme = "Signhub";
    })
    .AddCookie("Cookies")
    .AddOAuth("Signhub", options =>
    {
        options.ClientId = settings["AppId"];
        options.ClientSecret = settings["Secret"];
        options.AuthorizationEndpoint = settings["Url"] + "/oidc/authorize";
        options.TokenEndpoint = settings["Url"] + "/oidc/token";
        options.UserInformationEndpoint = settings["Url"] + "/oidc/userinfo";
        options.CallbackPath = "/signin-signhub";
        options.Scope.Add("openid");
        options.UsePkce = true;
        options.ClaimActions.MapJsonKey(ClaimTypes.NameIdentifier, "sub");
        options.ClaimActions.MapJsonKey(ClaimTypes.Name, "preferred_username");
        options.ClaimActions.MapJsonKey(ClaimTypes.Role, "roles");
        options.Events.OnCreatingTicket = async context =>
        {
            using var request = new HttpRequestMessage(HttpMethod.Get, options.UserInformationEndpoint);
            request.Headers.Authorization = new AuthenticationHeaderValue("Bearer", context.AccessToken);
            using var response = await context.Backchannel.SendAsync(request);
            response.EnsureSuccessStatusCode();
            using var user = JsonDocument.Parse(await response.Content.ReadAsStringAsync());
            context.RunClaimActions(user.RootElement);
        };
    });

var app = builder.Build();
app.MapGet("/", (ClaimsPrincipal user) =>
    user.Identity.Name + " " + string.Join("|", user.FindAll(ClaimTypes.Role).Select(role => role.Value)))
    .RequireAuthorization();
app.Run();
