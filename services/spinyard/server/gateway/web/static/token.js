// The user's token. It is never a cookie, so the browser sends it nowhere by itself.

const KEY = "spinyard-token";

export const storedToken = () => sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY);

export const storeToken = (token, remembered) =>
  (remembered ? localStorage : sessionStorage).setItem(KEY, token);

export function forgetToken() {
  sessionStorage.removeItem(KEY);
  localStorage.removeItem(KEY);
}
