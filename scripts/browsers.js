// Starts the machine's own Chromium and Firefox, kept off the network. Puppeteer drives Firefox by WebDriver BiDi.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

const CHROMIUM_OFFLINE = [
  "--host-resolver-rules=MAP * ~NOTFOUND",
  "--no-proxy-server",
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

const FIREFOX_OFFLINE = {
  "app.normandy.enabled": false,
  "app.shield.optoutstudies.enabled": false,
  "app.update.auto": false,
  "app.update.disabledForTesting": true,
  "browser.newtab.preload": false,
  "browser.newtabpage.activity-stream.telemetry": false,
  "browser.region.network.url": "",
  "browser.region.update.enabled": false,
  "browser.safebrowsing.downloads.remote.enabled": false,
  "browser.topsites.contile.enabled": false,
  "datareporting.healthreport.uploadEnabled": false,
  "datareporting.policy.dataSubmissionEnabled": false,
  "dom.push.connection.enabled": false,
  "extensions.blocklist.enabled": false,
  "extensions.systemAddon.update.enabled": false,
  "extensions.update.enabled": false,
  "media.gmp-manager.updateEnabled": false,
  "messaging-system.rsexperimentloader.enabled": false,
  "network.captive-portal-service.enabled": false,
  "network.connectivity-service.enabled": false,
  // Whatever is left can neither look up a host nor ask a proxy to.
  "network.dns.disabled": true,
  "network.proxy.type": 0,
  "network.trr.mode": 5,
  "services.settings.server": "data:,#remote-settings-dummy/v1",
  "toolkit.telemetry.enabled": false,
  "toolkit.telemetry.server": "",
  "toolkit.telemetry.unified": false,
};

function browser(name, programs, options) {
  const variable = `CELLBROOK_${name.toUpperCase()}`;
  const folders = (process.env.PATH ?? "").split(delimiter);
  const path =
    process.env[variable] || programs.flatMap((program) => folders.map((at) => join(at, program))).find(existsSync);
  const absence = path ? undefined : `${name} is not on the PATH; install it, or set ${variable} to its program.`;
  const launch = async () => {
    if (absence) throw new Error(absence);
    const puppeteer = await import("puppeteer-core");
    return puppeteer.launch({ ...options, executablePath: path });
  };
  return { name, absence, launch };
}

export const CHROMIUM = browser("Chromium", ["chromium", "chromium-browser", "google-chrome"], {
  // Its sandbox does not start as root or in most containers, and it opens only our own pages.
  args: [...CHROMIUM_OFFLINE, "--no-sandbox"],
  pipe: true,
});

export const FIREFOX = browser("Firefox", ["firefox-esr", "firefox"], {
  browser: "firefox",
  extraPrefsFirefox: FIREFOX_OFFLINE,
  // A released Firefox heeds `services.settings.server` only with this.
  env: { ...process.env, MOZ_REMOTE_SETTINGS_DEVTOOLS: "1" },
});
