/** Runs in the browser. The server draws the page; this fetches it again, with the token if one was typed. */
export const SCRIPT = `
const form = document.querySelector('form');
const stale = document.querySelector('#stale');
let token = '';
let latest = 0;

async function refresh() {
  // An answer to the former token may come after one to the new.
  const own = ++latest;
  try {
    const response = await fetch(location.pathname, {
      headers: token ? { authorization: 'Bearer ' + token } : {},
      signal: AbortSignal.timeout(5000),
    });
    const page = new DOMParser().parseFromString(await response.text(), 'text/html');
    if (own !== latest) return;
    const [before, after] = [document, page].map((each) => each.querySelector('main'));
    const unlocked = after.dataset.unlocked === 'true';
    const scrolled = [...before.querySelectorAll('.scroll')].map((box) => box.scrollLeft);
    before.replaceWith(after);
    after.querySelectorAll('.scroll').forEach((box, index) => (box.scrollLeft = scrolled[index] ?? 0));
    document.title = page.title;
    if (form) {
      form.hidden = unlocked;
      form.querySelector('output').value = token && !unlocked ? 'That is not the token.' : '';
    }
    stale.hidden = true;
  } catch {
    if (own !== latest) return;
    stale.hidden = false;
    document.title = 'No answer · hivestream';
  }
}

form?.addEventListener('submit', (event) => {
  event.preventDefault();
  token = form.querySelector('input').value;
  form.reset();
  refresh();
});

for (;;) {
  await new Promise((resolve) => setTimeout(resolve, 2000));
  // Redrawing would drop a selection that is about to be copied.
  if (!document.hidden && String(getSelection()) === '') await refresh();
}
`;
